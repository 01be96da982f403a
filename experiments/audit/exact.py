"""Proof by listing every profile, where the priors are discrete and the profiles few."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cachebid.agents.interim import Curves
from cachebid.agents.sampling import Estimate, blocks, work_per_draw
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats

from .ex_post_checks import ROUNDING, Evidence, possible_types
from .interim import Interim, OnAverage, UserCurves, promising_lies
from .report_grids import shared_grid

_MOST_WORK = 6e7  # for the possible types, and as much again for the reports between them


@dataclass(frozen=True)
class Proof:
    """The largest gains and losses when every report, too, is one of the possible types."""

    profiles: int
    dominant_gain: float
    bayesian_gain: float
    ex_post_loss: float
    interim_loss: float


def can_be_listed(market: Market) -> bool:
    if not market.has_plain_users or any(prior.atoms is None for prior in market.priors.distinct):
        return False
    counts = _type_counts(market)
    auctions = np.log(counts).sum() + np.log((1 + 3 / counts).sum())  # with staying out, and ends
    return bool(auctions + np.log(work_per_draw(market)) <= np.log(_MOST_WORK))


def _type_counts(market: Market) -> Floats:
    counts = [np.asarray(prior.atoms).size for prior in market.priors.distinct]
    return np.array(counts)[market.priors.kind]


class ExactSearch:
    """As `InterimSearch`, with every profile of the others at its own probability."""

    def __init__(self, evidence: Evidence, most_points: int) -> None:
        self._evidence, self._market = evidence, evidence.market
        self._counts = _type_counts(self._market)
        self._profiles = math.prod(self._counts.tolist())
        per_point = self._profiles * (1 / self._counts).sum() * work_per_draw(self._market)
        self._points = int(np.clip(_MOST_WORK / per_point, 2, most_points))
        self._curves: dict[int, UserCurves] = {}
        self._ex_post, self._interim = np.zeros((2, 2))  # the largest gain, and the largest loss

    def look_at(self, user: int) -> None:
        grid = shared_grid(self._evidence.mechanism, user, self._points)
        grid = np.append(np.nan, np.union1d(grid[1:], self._types(user)))
        is_type, means = (
            possible_types(self._evidence.mechanism, user, grid),
            np.zeros((2, grid.size)),
        )
        for profiles, chances in self._others(user, grid.size):
            outcomes = self._evidence.examine(profiles, user, grid)
            means += chances @ outcomes
            worst = self._among_types(user, outcomes[:, :, is_type])
            self._ex_post = np.maximum(self._ex_post, worst)
        worst = self._among_types(user, means[:, None, is_type])
        self._interim = np.maximum(self._interim, worst)
        curves = Curves(self._market.quality, means[:, None])
        self._curves[user] = UserCurves(user, grid, is_type, curves)

    def conclude(self) -> OnAverage:
        found = list(self._curves.values())
        deviations = promising_lies(found, self._evidence)
        poorest = min(found, key=lambda curves: curves.honest_utilities().min())
        no_lie = poorest.user, poorest.poorest_type(), poorest.poorest_type()
        gains = [self._gain(*deviation) for deviation in [no_lie, *deviations]]
        gain = max(gains, key=lambda interim: interim.lower)
        loss = self._known(*no_lie, -poorest.honest_utilities().min())
        uppers = {curves.user: self._without_rounding(curves.gains().max()) for curves in found}
        return OnAverage(gain, loss, self._curves, uppers)

    def proof(self) -> Proof:
        gains, losses = np.column_stack([self._ex_post, self._interim])
        return Proof(self._profiles, *map(self._without_rounding, [*gains, *losses]))

    def _types(self, user: int) -> Floats:
        return np.asarray(self._market.priors[user].atoms)

    def _others(self, user: int, width: int) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of the others' profiles, with their probabilities."""
        market = self._market
        varying = [other for other in np.flatnonzero(self._counts > 1).tolist() if other != user]
        numbers = range(self._profiles // int(self._counts[user]))
        for block in blocks(numbers, max(width, market.n_users)):
            profiles, chances = np.tile(market.priors.lows, (len(block), 1)), np.ones(len(block))
            rest = np.array(block)
            for other in varying:
                types = self._types(other)
                rest, picks = np.divmod(rest, types.size)
                profiles[:, other] = types[picks]
                chances *= -np.diff(market.priors[other].survival(types), append=0)[picks]
            yield profiles, chances

    def _among_types(self, user: int, outcomes: Floats) -> Floats:
        curves, types = Curves(self._market.quality, outcomes), self._types(user)
        honest = curves.utilities(types, np.arange(types.size))
        return np.array([(curves.best_utilities(types) - honest).max(), -honest.min()])

    def _gain(self, user: int, own_type: float, report: float) -> Interim:
        evidence, gain = self._evidence, 0.0
        for profiles, chances in self._others(user, 2):
            reports = np.tile([own_type, report], (len(profiles), 1))
            shares, payments = evidence.probe(profiles, user, reports, evidence.streams.luck())
            gain += float(chances @ np.diff(self._market.utility(own_type, shares, payments))[:, 0])
        return self._known(user, own_type, report, gain)

    def _known(self, user: int, own_type: float, report: float, amount: float) -> Interim:
        amount = self._without_rounding(amount)
        return Interim(
            user, float(own_type), float(report), Estimate(amount, 0), amount, amount > 0
        )

    def _without_rounding(self, amount: float) -> float:
        return float(amount) if amount > ROUNDING * self._market.stakes.max() else 0.0
