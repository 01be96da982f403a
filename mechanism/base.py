"""What every mechanism offers."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .amounts import from_zero_up
from .arrays import Floats, Ints
from .charge import Charge
from .errors import InputError, MechanismError
from .luck import PRESENT_LUCK, Luck
from .market import Market
from .outcome import Outcome, OutcomeBySize


class Stretches(NamedTuple):
    """What users get in single draws. Each stretch is some entries of one row of the menus.

    From entry `firsts[k]` up to `ends[k]`, the share and the payment are straight lines in the
    report. The stretches of one user in one draw cover its menu once.
    """

    rows: Ints
    firsts: Ints
    ends: Ints
    lines: Floats  # [stretches, share or payment, intercept or slope]

    @classmethod
    def level(cls, rows: Ints, firsts: Ints, ends: Ints, shares: Floats, payments: Floats) -> Self:
        """Along which nothing changes."""
        lines = np.zeros((rows.size, 2, 2))
        lines[:, 0, 0], lines[:, 1, 0] = shares, payments
        return cls(rows, firsts, ends, lines)

    @classmethod
    def of_entries(cls, rows: Ints, shares: Floats, payments: Floats) -> Self:
        """One for each entry, from arrays of [len(rows), entries]."""
        size = shares.shape[1]
        firsts = np.tile(np.arange(size), rows.size)
        return cls.level(rows.repeat(size), firsts, firsts + 1, shares.ravel(), payments.ravel())


class Tally(ABC):
    """Averages, over draws of the others' reports, what users get at each report of a menu."""

    @abstractmethod
    def prepare(self, reports: Floats) -> Any:
        """The heavy work for one block of draws, which leaves the tally untouched."""

    @abstractmethod
    def add(self, prepared: Any) -> None: ...

    @abstractmethod
    def take(self) -> tuple[Floats, Floats]:
        """The mean shares and payments, shaped like the menus. The tally starts afresh."""

    @abstractmethod
    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        """For users who care about more than the means. It leaves the tally untouched."""

    def change_representatives(self) -> None:  # noqa: B027 (most ask all of a row's users)
        """To other users of each row, or a row would learn to count on one's luck in ties."""


class Mechanism(ABC):
    """A rule from reports to what is cached, served and charged. Subclasses write `clear`."""

    #: Whether it is meant to turn interested users away. A comparison also measures that.
    excludes = False
    #: Set by a class whose `clear` its `_fast_tally` stands for. A new `clear` does not inherit it.
    _has_fast_way = False
    #: For the fast way: how the payment follows the report.
    _charge_weights = Charge()
    #: The parameters of a built-in rule, kept apart from a subclass's attributes of the same names.
    _given_parameters: Mapping[str, Any] = {}
    _own_rng: Any = None

    def __init__(self, market: Market) -> None:
        if not hasattr(market, "n_users"):
            raise InputError(
                f"{type(self).__name__} needs a Market, not a {type(market).__name__}. A scenario "
                'has one, as in cachebid.load_scenario("paper-uniform").market'
            )
        self.market = market

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._given_parameters.items())
        return f"{type(self).__name__}({vars(self).get('market')!r}{given})"

    @property
    def rng(self) -> np.random.Generator:
        """For a randomised `clear`, which should draw from it separately for each row.

        Every experiment seeds it before each call, so that reports are compared on the same luck.
        """
        luck, own = PRESENT_LUCK.get(), self._own_rng
        if luck is not None and isinstance(own, np.random.Generator | None):
            return luck.generator()
        if own is None:
            self._own_rng = np.random.default_rng(0)
        return self._own_rng

    @rng.setter
    def rng(self, generator: Any) -> None:
        self._own_rng = generator

    @abstractmethod
    def clear(self, reports: Floats) -> Outcome:
        """The outcome for each row of `reports` [draws, users]. NaN is a user who stays out."""

    def report_range(self) -> tuple[Floats, Floats]:
        """The lowest and highest report of each user: any type that is possible or believed so."""
        priors, beliefs = self.market.priors, self.market.beliefs
        return np.minimum(priors.lows, beliefs.lows), np.maximum(priors.highs, beliefs.highs)

    def _fast_tally(self, rows: Ints, menus: Floats) -> Tally:
        """A tally that needs no `clear`. User j counts toward `menus[rows[j]]`, or not if −1."""
        raise NotImplementedError

    def _rewards_truth(self) -> bool:
        """For the fast way: whether the form of the rule makes the truth a best report."""
        return False

    def _lowest_counted_reports(self) -> Floats | None:
        """By user, if lower reports are treated as staying out without the user's meaning to."""
        return None

    def _terms(self) -> dict[str, Any]:
        """The prices, fee or reserve that it was given or chose, for results."""
        return dict(self._given_parameters)

    def _remark(self) -> str | None:
        """Return what a comparison should say of it, to follow its name in a sentence."""
        return None

    def _keep_parameter(self, name: str, value: float | None) -> None:
        if value is None:
            return
        from_zero_up(value, name)
        self._given_parameters = {**self._given_parameters, name: value}

    def _on_market(self, market: Market) -> Self:
        """The same rule on another market, with each parameter that it keeps under its name."""
        names, known = list(inspect.signature(type(self)).parameters)[1:], self._given_parameters
        if not type(self).__init__.__module__.startswith("cachebid."):
            known = {**vars(self), **known}
        return type(self)(market, **{name: known[name] for name in names if name in known})

    def _as_reports(self, reports: ArrayLike) -> Floats:
        array = np.atleast_2d(np.asarray(reports, dtype=float))
        if array.ndim != 2 or array.shape[1] != self.market.n_users:
            users = self.market.n_users
            raise InputError(f"reports must have shape [draws, {users}], not {list(array.shape)}")
        return array


def has_fast_way(mechanism: Mechanism) -> bool:
    """Whether its `clear` comes from a class that declares the fast way.

    Such a `clear` is also known to be well formed, and safe on several threads.
    """
    if "clear" in vars(mechanism):
        return False
    author = next(cls for cls in type(mechanism).__mro__ if "clear" in vars(cls))
    return vars(author).get("_has_fast_way", False)


def rewards_truth(mechanism: Mechanism) -> bool:
    """Whether the form of its rule makes the truth a best report, so that no search is needed.

    The truth is then best in every auction, whatever the risk or the shock. A budget may forbid it.
    """
    has_budgets = mechanism.market.preferences.has_budgets
    return has_fast_way(mechanism) and mechanism._rewards_truth() and not has_budgets


def checked_range(mechanism: Mechanism) -> tuple[Floats, Floats]:
    """`report_range` as two arrays with an entry for each user."""
    place, shape = f"{type(mechanism).__name__}.report_range", mechanism.market.n_users
    try:
        lows, highs = (np.full(shape, bound, dtype=float) for bound in mechanism.report_range())
    except Exception as error:
        raise MechanismError.from_exception(place, error) from error
    if not (np.isfinite(lows) & (lows <= highs)).all():
        raise MechanismError(
            f"{place} must give each user a finite lowest report, not above its highest"
        )
    return lows, highs


def search_range(mechanism: Mechanism) -> tuple[Floats, Floats]:
    """`report_range`, cut to the top types where it has no upper end."""
    lows, highs = checked_range(mechanism)
    tops = np.maximum(mechanism.market.priors.tops, mechanism.market.beliefs.tops)
    return lows, np.where(np.isfinite(highs), highs, tops)


def checked_clear(mechanism: Mechanism, reports: Floats, luck: Luck | None = None) -> Outcome:
    """`clear` on this `luck`, with a message in place of an exception or a malformed outcome."""
    if has_fast_way(mechanism):
        return mechanism.clear(reports)
    name, market = type(mechanism).__name__, mechanism.market
    luck = luck or Luck()
    luck.drawn_from, earlier = None, PRESENT_LUCK.set(luck)
    try:
        outcome = mechanism.clear(reports.copy(order="K"))  # it may write into its argument
    except Exception as error:
        raise MechanismError.from_exception(f"{name}.clear", error) from error
    finally:
        PRESENT_LUCK.reset(earlier)
    if not isinstance(outcome, Outcome):
        raise MechanismError(f"{name}.clear returned {type(outcome).__name__}, not an Outcome")
    widths = {"allocation": market.n_contents, "shares": market.n_users, "payments": market.n_users}
    arrays = {}
    for field, width in widths.items():
        place = f"{name}.clear returned {field}"
        try:
            arrays[field] = array = np.asarray(getattr(outcome, field), dtype=float)
        except (TypeError, ValueError) as error:
            raise MechanismError(f"{place} that are not an array of numbers") from error
        if array.shape != (len(reports), width):
            axis = "contents" if field == "allocation" else "users"
            raise MechanismError(
                f"{place} of shape {list(array.shape)}; "
                f"expected [draws, {axis}] = {[len(reports), width]}"
            )
        if not np.isfinite(array).all():
            row = reports[np.flatnonzero(~np.isfinite(array).all(axis=1))[0]]
            shown = ", ".join(f"{report:g}" for report in row[:12]) + (", …" * (row.size > 12))
            hint = " (a report of NaN is a user who stays out)" * bool(np.isnan(row).any())
            raise MechanismError(f"{place} with NaN or infinity for the reports {shown}{hint}")
    return replace(outcome, **arrays) if type(outcome) is OutcomeBySize else Outcome(**arrays)
