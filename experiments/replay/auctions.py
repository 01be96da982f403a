"""A mechanism's cache against the test requests, on many draws of the users' types."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from cachebid.agents import CachingModel
from cachebid.agents.replays import replays
from cachebid.agents.sampling import Estimate, Rounds, Sums, repeat_seed
from cachebid.agents.search import Settlement
from cachebid.mechanism import Market, Outcome
from cachebid.mechanism.arrays import Flags, Floats
from cachebid.mechanism.base import rewards_truth
from cachebid.mechanism.outcome import OutcomeBySize
from cachebid.mechanism.trials import ClearWatch
from cachebid.scenarios.scenario import Scenario

from ..harness.as_played import default_draws
from ..harness.best_quality import build_mechanism
from ..harness.mechanism_choice import MechanismChoice
from ..harness.settings import Settings
from .trace import Trace, Window

_MOST_DRAWS, _MOST_CELLS = 2**13, 2**24  # each draw's cache is kept until the next auction
#: What is added up for each draw. The first counts requests, the next two sizes, and the last two
#: the requests that paying users were sold, and those of them that came.
_HITS, _VOLUME, _PREFETCH, _SOLD, _USED = range(5)


@dataclass(frozen=True)
class Schedule:
    """An auction is held before every so many test requests, on the latest `window` of requests."""

    refresh: int | None
    window: int

    def auctions(self, trace: Trace) -> Iterator[tuple[range, range]]:
        """The requests that each is held on, and those that meet its cache."""
        tested, length = trace.tested, self.refresh or len(trace.tested)
        for first in range(0, len(tested), length):
            later = tested[first : first + length]
            yield range(max(later.start - self.window, 0), later.start), later


@dataclass(frozen=True)
class Replayed:
    figures: dict[str, Sums | Estimate]
    draws: int
    settlements: list[tuple[Settlement, Market]]  # of the auctions in which users had to search
    clear_fault: str | None


def replay_mechanism(
    scenario: Scenario,
    choice: MechanismChoice,
    trace: Trace,
    capacity: float,
    schedule: Schedule,
    settings: Settings,
) -> Replayed:
    """Each auction draws its types afresh. A draw is one history of all the auctions."""
    draws, settlements, fault = settings.draws, [], None
    totals, solver_errors, caches = np.zeros((1, 5)), np.zeros(5), None
    for number, (earlier, later) in enumerate(schedule.auctions(trace)):
        settings.progress(f"{choice.name}: auction {number + 1:,}")
        window = trace.window(earlier, capacity)
        own = Scenario(scenario.name, window.market, scenario.optimises_quality)
        mechanism = build_mechanism(own, choice, settings)
        draws, watch = draws or _default_draws(window.market), ClearWatch(mechanism)
        meeting = _Meeting(window, later, trace.sizes.size, caches)
        seed = repeat_seed(settings.seed, number)
        new_model = partial(CachingModel, mechanism, seed=seed, tolerance=settings.tolerance)
        with new_model() as model:
            settlement = None
            if not rewards_truth(mechanism):
                settlement = model.settle(progress=settings.progress, effort=settings.effort)
                settlements.append((settlement, model.market))
            figures, caches = meeting.of(model, draws, keeps_caches=later.stop < trace.tested.stop)
            totals = totals + figures
            if settlement and settlement.iterations:
                again = replays(new_model, settlement, settings.progress)
                gaps = [(meeting.of(each, draws)[0] - figures).mean(axis=0) for each in again]
                solver_errors += np.sqrt(np.mean(np.square(gaps), axis=0))
        fault = fault or watch.fault()
    assert draws
    return Replayed(_estimates(totals, solver_errors, trace), draws, settlements, fault)


def _default_draws(market: Market) -> int:
    return (
        max(min(default_draws(market), _MOST_DRAWS, _MOST_CELLS // market.n_contents), 32)
        // 32
        * 32
    )


def _estimates(totals: Floats, solver_errors: Floats, trace: Trace) -> dict[str, Sums | Estimate]:
    def estimate(by_draw: Floats, solver_error: float, whole: float = 1) -> Sums:
        return Sums.of(by_draw / whole).with_solver_error(solver_error / whole)

    volume, by_figure = trace.tested_volume, totals.T
    backhaul = volume - by_figure[_VOLUME] + by_figure[_PREFETCH]
    sold, used = Sums.of(by_figure[_SOLD]).totals, Sums.of(by_figure[_USED]).totals
    share_used = Estimate(np.nan, np.nan)
    if sold.any():
        share_used = Sums(used, sold, solver_errors[_USED] / by_figure[_SOLD].mean()).estimate()
    return {
        "hit_ratio": estimate(by_figure[_HITS], solver_errors[_HITS], len(trace.tested)),
        "byte_hit_ratio": estimate(by_figure[_VOLUME], solver_errors[_VOLUME], volume),
        "backhaul": estimate(backhaul, solver_errors[[_VOLUME, _PREFETCH]].sum()),
        "prefetch": estimate(by_figure[_PREFETCH], solver_errors[_PREFETCH]),
        "share_used": share_used,
    }


class _Meeting:
    """One auction's cache and the `later` requests.

    Caches are kept as [draws, all the trace's `contents`], and `before` holds the last auction's.
    """

    def __init__(
        self, window: Window, later: range, contents: int, before: sparse.csr_array | None
    ) -> None:
        self._market, self._numbers, self._contents = window.market, window.contents, contents
        self._counts, self._repeated = window.counts(later), window.repeated(later)
        self._before = None if before is None else before[:, window.contents]

    def of(
        self, model: CachingModel, draws: int, keeps_caches: bool = False
    ) -> tuple[Floats, sparse.csr_array | None]:
        """[draws, figures], and the caches if they are to be kept."""
        parts = model.map_rounds(partial(self._of_rounds, keeps_caches), draws)
        figures, caches = zip(*parts, strict=True)
        return np.vstack(figures), sparse.vstack(caches, "csr") if keeps_caches else None

    def _of_rounds(
        self, keeps_caches: bool, rounds: Rounds
    ) -> tuple[Floats, sparse.csr_array | None]:
        outcome, sizes = rounds.outcome, self._market.sizes
        cached = fetched = outcome.allocation
        if self._before is not None:
            kept = self._before[rounds.numbers.start : rounds.numbers.stop].toarray()
            fetched = np.maximum(cached - kept, 0)
        pays = outcome.payments > 0
        served = [cached @ self._counts, cached @ (self._counts * sizes), fetched @ sizes]
        sold = [(pays * outcome.shares).sum(axis=1), self._used(outcome, pays)]
        caches = None
        if keeps_caches:
            own = sparse.csr_array(cached)
            parts = own.data, self._numbers[own.indices], own.indptr
            caches = sparse.csr_array(parts, shape=(len(cached), self._contents))
        return np.column_stack([*served, *sold]), caches

    def _used(self, outcome: Outcome, pays: Flags) -> Floats:
        """As `Market.received`, for the requests that come again."""
        market, (users, contents) = self._market, self._repeated.coords
        if isinstance(outcome, OutcomeBySize):
            taken = pays[:, users] & (market.sizes[contents] <= outcome.largest_sizes[:, users])
        else:
            offered = market.cached_interests(outcome.allocation)
            taken = (pays * outcome.shares / np.where(offered > 0, offered, 1))[:, users]
        return (taken * outcome.allocation[:, contents]) @ self._repeated.data
