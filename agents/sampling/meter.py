"""Counts the work that searches take, and lets a watcher see that it goes on."""

from collections.abc import Callable

from cachebid.mechanism import Market

from .budget import work_per_draw

CALL_WORK = 10_000  # Python's own part in a round of array operations, however small the arrays
_DRAW_WORK = 5  # however few the users


class Meter:
    """In the units of `work_per_draw`."""

    def __init__(self, market: Market) -> None:
        self.spent = 0.0
        self.auctions = 0  # cleared by the black-box way
        self.per_draw = work_per_draw(market) + _DRAW_WORK
        self.per_auction = self.per_draw + _DRAW_WORK
        self.on_change: Callable[[], None] = lambda: None

    def count(self, work: float) -> None:
        self.spent += work
        self.on_change()

    def count_clearing(self, auctions: int) -> None:
        self.auctions += auctions
        self.count(auctions * self.per_auction + CALL_WORK)
