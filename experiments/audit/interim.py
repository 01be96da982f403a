"""The Bayesian sense of truthful: what a type gains on average over the others' types."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.agents import Truthful
from cachebid.agents.interim import Curves, Game, Others, Quoter
from cachebid.agents.progress import Progress
from cachebid.agents.regret import check_regret, rare_gain, rough_regret
from cachebid.agents.sampling import (
    REPLICATES,
    Estimate,
    MarketDraws,
    Profile,
    Sums,
    affordable,
    blocks,
    student,
    work_per_draw,
)
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Flags, Floats

from .ex_post_checks import ROUNDING, TRUTHFUL, Evidence, possible_types
from .report_grids import shared_grid

CONFIDENCE = 0.999
#: Of θ × the mean type: a bound that a gain of 1% cannot slip under.
TIGHT = 0.0075

_BATCHES = 8

Lie = tuple[int, float, float]  # a user, its type and its report


@dataclass(frozen=True)
class UserCurves:
    """One user's interim curves on a grid of `reports`, as [batches, reports]."""

    user: int
    reports: Floats
    is_type: Flags
    batches: Curves

    @property
    def types(self) -> Floats:
        return self.reports[self.is_type]

    @property
    def mean(self) -> Curves:
        return self.batches.pooled()

    def honest_utilities(self) -> Floats:
        return self.mean.utilities(self.types, np.flatnonzero(self.is_type))

    def gains(self) -> Floats:
        """By type."""
        return self.mean.best_utilities(self.types) - self.honest_utilities()

    def best_lie(self) -> Lie:
        liar = self.gains().argmax()
        return self.user, self.types[liar], self.reports[self.mean.best_entries(self.types)[liar]]

    def poorest_type(self) -> float:
        return self.types[self.honest_utilities().argmin()]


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
    curves: dict[int, UserCurves]  # by user
    uppers: dict[int, float]  # of each user's gain
    assumptions: Sequence[str] = ()  # that those make
    unchecked: tuple[str, ...] = ()  # what they leave out
    over_limits: tuple[int, ...] = ()  # the users to whom the truth could be unacceptable

    @property
    def has_fault(self) -> bool:
        return self.gain.is_sure or self.loss.is_sure or bool(self.over_limits)

    def in_doubt(self, market: Market) -> list[int]:
        """The users whose gain is not known to be small."""
        small = TIGHT * market.typical_stakes
        return [user for user, upper in self.uppers.items() if upper > small[user]]


def unseen(stake: float, draws: int) -> float:
    """The most that profiles too rare to have been drawn could hide."""
    return rare_gain(stake, draws, (1 - CONFIDENCE) / 2)


class InterimSearch:
    """Finds the best deviation on some draws, measures it on others, and bounds all the rest."""

    def __init__(self, evidence: Evidence, points: int, draws: int) -> None:
        self._evidence, self._points, self._draws = evidence, points, draws
        market = self._market = evidence.market
        tolerances = TIGHT * market.typical_stakes
        self._game = Game(evidence.mechanism, evidence.streams, "black-box", tolerance=tolerances)
        self._truth = [Truthful()] * market.n_users
        self._count = min(32 * draws, affordable(2e7, work_per_draw(market), 2**17, least=draws))
        self._curves: dict[int, UserCurves] = {}

    def look_at(self, user: int) -> None:
        """Clears every report of a grid in each draw, and judges each auction on the way."""
        evidence, market, draws = self._evidence, self._market, self._draws
        grid, count = shared_grid(evidence.mechanism, user, self._points), min(_BATCHES, draws)
        stream = MarketDraws(market, evidence.seed, "audit search", replicates=_BATCHES)
        sums, batch_of = np.zeros((2, count, grid.size)), np.arange(draws) % count
        for block in blocks(range(draws), max(grid.size, market.n_users)):
            outcomes = evidence.examine(market.priors.types_at(stream.ranks(block)), user, grid)
            sums += (batch_of[block] == np.arange(count)[:, None]) @ outcomes
        batches = Curves(market.quality, sums / np.bincount(batch_of)[:, None])
        if not market.has_plain_users:
            batches = self._lotteries(user, grid, count)
        is_type = possible_types(evidence.mechanism, user, grid)
        self._curves[user] = UserCurves(user, grid, is_type, batches)

    def _lotteries(self, user: int, grid: Floats, batches: int) -> Curves:
        """For a user who cares about more than the means."""
        game, play = self._game, Profile(self._market, self._truth).reports
        rows = np.where(np.arange(self._market.n_users) == user, 0, -1)
        quoter, draws = Quoter(game.route, rows, grid[None]), range(self._draws // batches)
        found = [quoter.curves(Others(game.sampler(play)), draws) for _ in range(batches)]
        return found[0].stacked(found)[:, 0]

    def conclude(self) -> OnAverage:
        """With no bounds yet."""
        found = list(self._curves.values())
        pivotal = max(found, key=lambda curves: np.ptp(curves.mean.shares[1:]))
        no_lie = pivotal.user, pivotal.reports[-1], pivotal.reports[-1]
        gain = self._best_of(promising_lies(found, self._evidence) or [no_lie])
        loss = self._loss(min(found, key=lambda curves: curves.honest_utilities().min()))
        uppers = dict.fromkeys(self._curves, np.inf)
        return OnAverage(gain, loss, self._curves, uppers, self._game.route.assumptions)

    def bounded(self, found: OnAverage, extra: float, progress: Progress) -> OnAverage:
        """Bound the gains. An `extra` part of the allowance may go to tightening the bounds."""
        game, truth, users = self._game, self._truth, list(self._curves)
        usual = self._draws * self._points
        uppers, unchecked, lies, over_limits = {}, dict[str, None](), [], found.over_limits
        for place, user in enumerate(users):
            progress(f"bounding the mean gain of user {place + 1} of {len(users)}")
            asked, auctions = np.array([user]), usual + extra * game.allowance / len(users)
            rough = rough_regret(game, truth, asked, usual / 16)
            regret = check_regret(game, truth, asked, auctions, 1 - CONFIDENCE, rough, self._draws)
            uppers[user] = regret.bound
            unchecked |= dict.fromkeys(regret.unchecked)
            over_limits += regret.over_limits
            if regret.worst.gain > 0:
                lies.append((user, regret.worst.type, regret.worst.better_report))
        gains = [found.gain, *([self._best_of(lies)] if lies else [])]
        gain = max(gains, key=lambda interim: (interim.is_sure, interim.lower))
        return replace(
            found, gain=gain, uppers=uppers, unchecked=tuple(unchecked), over_limits=over_limits
        )

    def _best_of(self, lies: list[Lie]) -> Interim:
        """It is measured again, so that having been chosen does not flatter it."""
        best = max(lies, key=lambda lie: self._gain(lie, self._count // 4 + 2).gain.mean)
        return self._gain(best, self._count)

    def _gain(self, lie: Lie, draws: int) -> Interim:
        """None, by a lie that the user could not accept."""
        values, is_allowed = self._prospects(lie, draws)
        gain = (values[1] - values[0]).estimate() if is_allowed[1] else Estimate(0.0, 0.0)
        return self._judged(lie, draws, gain)

    def _loss(self, curves: UserCurves) -> Interim:
        truth = curves.user, curves.poorest_type(), curves.poorest_type()
        values, _ = self._prospects(truth, self._count)
        return self._judged(truth, self._count, (-values[0]).estimate())

    def _prospects(self, lie: Lie, draws: int) -> tuple[Sums, Flags]:
        """Of the truth, and of the lie."""
        (user, own_type, report), others = lie, Profile(self._market, self._truth)
        return self._game.prospects(others, user, own_type, np.array([own_type, report]), draws)

    def _judged(self, lie: Lie, draws: int, found: Estimate) -> Interim:
        market, (user, own_type, report) = self._market, lie
        lower = found.mean - student(min(draws, REPLICATES), CONFIDENCE) * found.stderr
        is_sure = lower > ROUNDING * market.stakes.max() + unseen(market.stakes[user], draws)
        return Interim(user, float(own_type), float(report), found, lower, bool(is_sure))


def promising_lies(found: Sequence[UserCurves], evidence: Evidence) -> list[Lie]:
    """The grid's best on average, and the one that gained most in a single auction."""
    best, lies = max(found, key=lambda curves: curves.gains().max()), []
    if best.gains().max() > ROUNDING * evidence.market.stakes.max():
        lies.append(best.best_lie())
    if witness := evidence.worst.get(TRUTHFUL):
        lies.append((witness.user, witness.type, witness.report))
    return lies
