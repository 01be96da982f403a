"""What a few trial auctions show of a user's own `clear`: its use of luck, and its bad habits."""

import numpy as np

from .arrays import Floats
from .base import Mechanism, checked_clear, has_fast_way, search_range
from .luck import Luck

_COPIES, _LUCKS = 16, 8

_UNSTEADY = (
    "gave different outcomes for the same reports: it keeps state between calls, or takes random "
    "numbers from somewhere other than self.rng"
)
_MIXES_ROWS = "lets its rows affect each other, though each row is an auction of its own"
_SHARES_LUCK = "gives all its rows the same luck; draw from self.rng for each row"


def uses_luck(mechanism: Mechanism) -> bool:
    """Whether `clear` drew on `self.rng` in the trials, which include ties."""
    if has_fast_way(mechanism):
        return False
    if "_drew_in_trials" not in vars(mechanism):
        checked_clear(mechanism, _trial_reports(mechanism), luck := Luck())
        vars(mechanism)["_drew_in_trials"] = luck.drawn_from is not None
    return vars(mechanism)["_drew_in_trials"]


class ClearWatch:
    """Make it before a mechanism is used and ask it after, so that a slow drift shows too."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        if not has_fast_way(mechanism):
            self._reports = _trial_reports(mechanism)
            self._at_first = self._clear(self._reports, Luck())

    def fault(self) -> str | None:
        """Why an auction's outcome does not follow from its own reports and luck, if not."""
        if has_fast_way(self._mechanism):
            return None
        reports, luck = self._reports, Luck()
        if not all(_agree(self._clear(reports, luck), self._at_first) for _ in range(2)):
            cause = _UNSTEADY
        elif luck.drawn_from is None:
            cause = _MIXES_ROWS * self._differs_in_parts()
        elif self._follows_other_rows(luck):
            cause = _MIXES_ROWS
        else:
            cause = _SHARES_LUCK * self._shares_luck()
        return f"{type(self._mechanism).__name__}.clear {cause}" if cause else None

    def _clear(self, reports: Floats, luck: Luck) -> Floats:
        return np.hstack(list(vars(checked_clear(self._mechanism, reports, luck)).values()))

    def _differs_in_parts(self) -> bool:
        by_sum = np.argsort(self._reports.sum(axis=1))
        low, high = np.array_split(by_sum, 2)
        return not all(
            _agree(self._clear(self._reports[rows], Luck()), self._at_first[rows])
            for rows in (low, high[::-1], high[:1])
        )

    def _follows_other_rows(self, luck: Luck) -> bool:
        """A row's luck goes with its place, so some rows stay put and the others change."""
        assert luck.drawn_from
        drawn = luck.drawn_from.bit_generator.state
        in_first_half = np.arange(len(self._reports)) < len(self._reports) // 2
        for kept in (in_first_half, ~in_first_half):
            reports = np.where(kept[:, None], self._reports, self._mechanism.market.priors.lows)
            outcomes = self._clear(reports, luck)
            # If it drew more or fewer numbers, the kept rows may rightly have had other luck.
            drew_alike = luck.drawn_from and luck.drawn_from.bit_generator.state == drawn
            if drew_alike and not _agree(outcomes[kept], self._at_first[kept]):
                return True
        return False

    def _shares_luck(self) -> bool:
        copies = self._reports[: max(len(self._reports) // 8, 2)].repeat(_COPIES, axis=0)
        outcomes = np.array([self._clear(copies, Luck().part(k)) for k in range(_LUCKS)])
        firsts = outcomes[:, ::_COPIES]
        return _agree(outcomes, firsts.repeat(_COPIES, axis=1)) and not _agree(firsts, firsts[0])


def _trial_reports(mechanism: Mechanism) -> Floats:
    """Possible types, with every fourth auction a tie as far as the users' ranges allow."""
    market = mechanism.market
    count = int(np.clip(2**18 // market._width, 4, 128))
    reports = market.priors.types_at(np.random.default_rng(0).random((count, market.n_users)))
    ties = reports[::4].max(axis=1, keepdims=True)
    reports[::4] = np.clip(ties, *search_range(mechanism))
    return reports


def _agree(some: Floats, others: Floats) -> bool:
    return np.allclose(some, others, rtol=1e-9, atol=1e-12 * np.abs(others).max())
