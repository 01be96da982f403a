"""The Bayesian sense of truthful: what a type gains on average over the others' types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.agents import Truthful
from cachebid.agents.interim.black_box import own_outcomes
from cachebid.agents.interim.envelope import best_utilities
from cachebid.agents.interim.game import Game
from cachebid.agents.progress import Progress
from cachebid.agents.sampling.budget import affordable, work_per_draw
from cachebid.agents.sampling.draws import REPLICATES, Draws, blocks
from cachebid.agents.sampling.estimates import Estimate, student
from cachebid.agents.sampling.profile import Profile
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Flags, Floats

from .ex_post_checks import ROUNDING, TRUTHFUL, Evidence, possible_types
from .report_grids import shared_grid

CONFIDENCE = 0.999
#: Of θ × the mean type: a bound that a gain of 1% cannot slip under, even between two reports.
TIGHT = 0.0075
BATCHES = 8

_MOST_SHARPENING = 256  # times the first draws
_FINE_POINTS, _NEIGHBOURS, _SUSPECTS = 1024, 4, 4

Deviation = tuple[int, float, float]  # a user, its type and its report


@dataclass(frozen=True)
class Curves:
    """A user's mean share and payment at each report of a grid."""

    user: int
    reports: Floats
    is_type: Flags
    shares: Floats  # [batches, reports]
    payments: Floats
    quality: float
    draws: int

    def pooled(self) -> "Curves":
        shares, payments = self.shares.mean(axis=0), self.payments.mean(axis=0)
        return replace(self, shares=shares[None], payments=payments[None])

    def honest_utilities(self) -> Floats:
        utilities = self.quality * self.reports * self.shares - self.payments
        return utilities[:, self.is_type]

    def gains(self) -> Floats:
        """[batches, types]"""
        values = np.tile(self.quality * self.reports[self.is_type], (len(self.shares), 1))
        return best_utilities(self.shares, self.payments, values) - self.honest_utilities()

    def best_deviation(self) -> Deviation:
        """Of curves with one batch, as is `poorest_type`."""
        own_type = self.reports[self.is_type][self.gains().argmax()]
        utilities = self.quality * own_type * self.shares[0] - self.payments[0]
        return self.user, own_type, self.reports[utilities.argmax()]

    def poorest_type(self) -> float:
        return self.reports[self.is_type][self.honest_utilities().argmin()]

    def upper_bound(self, stake: float) -> float:
        """The mean of a sample's largest gain is at least the largest mean gain (Jensen), so a
        confidence bound on the former bounds the latter, however many deviations were tried."""
        largest = self.gains().max(axis=1)
        margin = student(largest.size, CONFIDENCE) * largest.std(ddof=1) / np.sqrt(largest.size)
        return float(max(largest.mean() + margin, 0) + unseen(stake, self.draws))


@dataclass(frozen=True)
class Interim:
    """A deviation found on one set of draws, and its mean gain on another."""

    user: int
    type: float
    report: float
    gain: Estimate
    lower: float
    is_sure: bool  # even if a profile too rare to have been drawn works against it


@dataclass(frozen=True)
class OnAverage:
    gain: Interim
    loss: Interim  # of the worst-off truthful type
    curves: dict[int, Curves]  # by user
    uppers: dict[int, float]  # of each user's gain

    @property
    def has_fault(self) -> bool:
        return self.gain.is_sure or self.loss.is_sure

    def in_doubt(self, market: Market) -> list[int]:
        """The users whose gain is not known to be small."""
        return [user for user, upper in self.uppers.items() if upper > _small_gain(market, user)]


def unseen(stake: float, draws: int) -> float:
    """The most that profiles too rare to have been drawn could hide, if each hides the stake."""
    return stake * min(-np.log((1 - CONFIDENCE) / 2) / draws, 1)


def _small_gain(market: Market, user: int) -> float:
    return TIGHT * float(market.typical_stakes[user])


class InterimSearch:
    """Finds the best deviation on some draws, measures it on others, and bounds all the rest."""

    def __init__(self, evidence: Evidence, points: int, draws: int) -> None:
        self._evidence, self._points, self._draws = evidence, points, draws
        self._mechanism, self._market = evidence.mechanism, evidence.market
        self._work, self._stake = work_per_draw(self._market), float(self._market.stakes.max())
        self._count = min(32 * draws, affordable(2e7, self._work, 2**17, least=draws))
        self._found: list[Curves] = []
        self._fresh: dict[int, Curves] = {}

    def look_at(self, user: int) -> None:
        """Also judges every auction on the way, ex post."""
        grid, examine = shared_grid(self._mechanism, user, self._points), self._evidence.examine
        search, bound = self._stream("search", replicates=1), self._stream("bound", sobol=False)
        self._found.append(self._curves(examine, user, grid, search, max(self._draws // 2, 1), 1))
        self._fresh[user] = self._curves(examine, user, grid, bound, self._draws, BATCHES)

    def conclude(self) -> OnAverage:
        tried = [self._gain(*deviation, self._count // 4 + 2) for deviation in self._deviations()]
        best = max(tried, key=lambda interim: interim.gain.mean)
        gain = self._gain(best.user, best.type, best.report, self._count)
        poorest = min(self._found, key=lambda curves: curves.honest_utilities().min())
        uppers = {user: self._upper(curves) for user, curves in self._fresh.items()}
        return OnAverage(gain, self._loss(poorest), self._fresh, uppers)

    def sharpen(
        self, found: OnAverage, is_suspect: bool, budget: float, progress: Progress
    ) -> OnAverage:
        """Doubles each user's draws until its bound is tight, a fault is sure, or work runs out.

        If some auction showed a fault, every user `is_suspect`, and is first scanned finely.
        """
        users = list(found.uppers) if is_suspect else found.in_doubt(self._market)
        for place, user in enumerate(users):
            grid = shared_grid(self._mechanism, user, self._points)
            grid = self._with_suspects(user, grid) if is_suspect else grid
            left, draws = budget / (len(users) - place), 2 * self._draws
            while (work := draws * grid.size * self._work) <= left:
                progress(f"bounding the mean gain of user {place + 1} of {len(users)}")
                found = self._with_more_draws(found, user, grid, draws)
                left, budget, draws = left - work, budget - work, 2 * draws
                if found.has_fault:
                    return found
                if (
                    user not in found.in_doubt(self._market)
                    or draws > _MOST_SHARPENING * self._draws
                ):
                    break
        return found

    def _with_more_draws(self, found: OnAverage, user: int, grid: Floats, draws: int) -> OnAverage:
        stream = self._stream(f"bound {draws}", replicates=BATCHES)
        curves = self._curves(self._outcomes, user, grid, stream, draws, BATCHES)
        gain = self._gain(*curves.pooled().best_deviation(), self._count)
        loss = self._loss(curves.pooled())
        return OnAverage(
            max(found.gain, gain, key=lambda interim: (interim.is_sure, interim.lower)),
            loss if loss.is_sure else found.loss,
            found.curves | {user: curves},
            found.uppers | {user: self._upper(curves)},
        )

    def _with_suspects(self, user: int, grid: Floats) -> Floats:
        """Adds the pairs of a much finer grid where a small step gains most.

        Nearby reports meet nearly the same fate in each auction, so few draws show such a gain.
        """
        fine = shared_grid(self._mechanism, user, _FINE_POINTS * self._points // 128)
        draws = max(self._draws // 4, 1)
        curves = self._curves(self._outcomes, user, fine, self._stream("fine", 1), draws, 1)
        types = np.flatnonzero(curves.is_type)[:, None]
        near = np.clip(types + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), 1, fine.size - 1)
        utilities = curves.quality * fine[types] * curves.shares[0, near] - curves.payments[0, near]
        rows = np.argsort(utilities[:, _NEIGHBOURS] - utilities.max(axis=1))[:_SUSPECTS]
        suspects = fine[np.append(types[rows], near[rows, utilities[rows].argmax(axis=1)])]
        return np.append(np.nan, np.union1d(grid[1:], suspects))

    def _stream(self, name: str, replicates: int = REPLICATES, sobol: bool = True) -> Draws:
        users, seed = self._market.n_users, self._evidence.seed
        return Draws(users, seed, f"audit {name}", replicates=replicates, sobol=sobol)

    def _outcomes(self, profiles: Floats, user: int, grid: Floats) -> Floats:
        luck = self._evidence.streams.luck()
        return np.array(own_outcomes(self._mechanism, profiles, user, grid, luck))

    def _curves(
        self,
        outcomes_of: Callable[[Floats, int, Floats], Floats],
        user: int,
        grid: Floats,
        stream: Draws,
        draws: int,
        batches: int,
    ) -> Curves:
        market, batches = self._market, min(batches, draws)
        sums = np.zeros((2, batches, grid.size))
        for block in blocks(range(draws), max(grid.size, market.n_users)):
            outcomes = outcomes_of(market.priors.types_at(stream.ranks(block)), user, grid)
            for batch in range(batches):
                sums[:, batch] += outcomes[:, (batch - block.start) % batches :: batches].sum(
                    axis=1
                )
        sizes = np.array([len(range(batch, draws, batches)) for batch in range(batches)])
        shares, payments = sums / sizes[:, None]
        is_type = possible_types(self._mechanism, user, grid)
        return Curves(user, grid, is_type, shares, payments, market.quality, draws)

    def _upper(self, curves: Curves) -> float:
        return curves.upper_bound(self._market.stakes[curves.user])

    def _deviations(self) -> list[Deviation]:
        pivotal = max(self._found, key=lambda curves: np.ptp(curves.shares[0, 1:]))
        no_lie = pivotal.user, pivotal.reports[-1], pivotal.reports[-1]
        return promising_deviations(self._found, self._evidence) or [no_lie]

    def _gain(self, user: int, own_type: float, report: float, draws: int) -> Interim:
        value = self._market.quality * own_type
        reports = [own_type, report]
        return self._measured(user, reports, draws, lambda q, p: np.diff(value * q - p)[:, 0])

    def _loss(self, curves: Curves) -> Interim:
        own_type = curves.poorest_type()
        value = self._market.quality * own_type
        return self._measured(
            curves.user, [own_type], self._count, lambda q, p: (p - value * q)[:, 0]
        )

    def _measured(
        self,
        user: int,
        reports: list[float],
        draws: int,
        measure: Callable[[Floats, Floats], Floats],
    ) -> Interim:
        """`reports` are its type, and then any lie."""
        market, game = self._market, Game(self._mechanism, self._evidence.streams)
        others = Profile(market, [Truthful()] * market.n_users)
        found = game.interim(others, user, np.array(reports), draws, measure).estimate()
        lower = found.mean - student(min(draws, REPLICATES), CONFIDENCE) * found.stderr
        is_sure = lower > ROUNDING * self._stake + unseen(market.stakes[user], draws)
        return Interim(user, float(reports[0]), float(reports[-1]), found, lower, bool(is_sure))


def promising_deviations(found: Sequence[Curves], evidence: Evidence) -> list[Deviation]:
    """The grid's best on average, and the one that gained most in a single auction."""
    best, deviations = max(found, key=lambda curves: curves.gains().max()), []
    if best.gains().max() > ROUNDING * evidence.market.stakes.max():
        deviations.append(best.best_deviation())
    if witness := evidence.worst.get(TRUTHFUL):
        deviations.append((witness.user, witness.type, witness.report))
    return deviations
