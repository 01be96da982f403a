"""What a user pays, as a blend of the classic payment rules."""

from dataclasses import dataclass

from .amounts import LARGEST, as_number
from .arrays import Floats
from .errors import InputError


@dataclass(frozen=True)
class Charge:
    """A user pays θ × the sum of three parts, each times its weight here.

    `bid` is its own report, for each unit of share (first price). `critical` is the lowest report
    that would still earn that unit (second price). `all_pay` is its own report, served or not.
    """

    bid: float = 0.0
    critical: float = 0.0
    all_pay: float = 0.0

    def __post_init__(self) -> None:
        weights = self.bid, self.critical, self.all_pay
        if not all(0 <= as_number(weight) <= LARGEST for weight in weights):
            raise InputError(
                f"the weights of {self} must be finite and not negative, and at most {LARGEST:g}"
            )

    def for_bids(self, bids: Floats, shares: Floats) -> Floats:
        """The parts that depend on the user's own report, before θ."""
        return bids * (self.bid * shares + self.all_pay)


FIRST_PRICE = Charge(bid=1)
SECOND_PRICE = Charge(critical=1)
