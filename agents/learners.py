"""Rules by which users revise their play. One learner serves every cohort that uses its rule."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism import InputError, Market, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.population import Priors

from .envelope import best_response_weights, smoothed_response_weights
from .menus import VALUE_CELLS, Menus
from .strategies import Schedule, Strategy


@dataclass(frozen=True)
class Cohorts:
    """Groups of users who are alike, and so learn as one."""

    users: Ints  # every member
    rows: Ints  # the cohort of each
    priors: Priors  # the rest are by cohort
    starts: Sequence[Strategy]
    lows: Floats
    highs: Floats
    rng: np.random.Generator
    quality: float
    crowded: bool  # whether contents have audiences so large that curves are smooth

    def starting_reports(self, ranks: Floats) -> Floats:
        """[cohorts, ranks]"""
        played: dict[tuple[int, Prior], Floats] = {}
        for start, prior in zip(self.starts, self.priors, strict=True):
            if (id(start), prior) not in played:
                played[id(start), prior] = start.play(types_at(prior, ranks), ranks)
        pairs = zip(self.starts, self.priors, strict=True)
        return np.array([played[id(start), prior] for start, prior in pairs])


def types_at(prior: Prior, ranks: Floats) -> Floats:
    """Quantiles, no higher than the prior's top."""
    return np.minimum(prior.quantile(np.minimum(ranks, 1 - 1e-16)), prior.top)


def midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


class Learner(ABC):
    #: Whether the few types that still gain at a check may switch to a best report.
    polishes = False

    def __init__(self, cohorts: Cohorts, intervals: int) -> None:
        self.cohorts = cohorts
        self.menus = Menus.spanning(cohorts.lows, cohorts.highs, intervals)
        few = len(cohorts.lows) <= 2000
        self.weights = self.menus.weights_of(
            cohorts.starting_reports(midpoints(1024 if few else 64))
        )
        ranks = np.linspace(0, 1, 1 + (VALUE_CELLS if len(cohorts.priors.distinct) <= 50 else 256))
        self._values = cohorts.quality * np.array(
            [types_at(p, ranks) for p in cohorts.priors.distinct]
        )
        self._curves = np.zeros((2, *self.weights.shape))  # recent interim shares and payments
        self.forget()

    def play(self, ranks: Floats, reports: Floats) -> None:
        """Fills in the members' rows of `reports` [users, draws]."""
        self.menus.stack(self.weights).play(self.cohorts.users, self.cohorts.rows, ranks, reports)

    @abstractmethod
    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        """Revise `weights`, given the interim curves on the menus."""

    def refine(self, intervals: int, wanted: Floats) -> None:  # noqa: B027 (optional)
        """Move to finer menus, if the rule can, that reach at least the reports `wanted`."""

    def gains(self, shares: Floats, payments: Floats) -> Floats:
        """By cohort, the mean over types of what a best response would gain."""
        return self._best_response(shares, payments)[1]

    def remember(self) -> None:
        """Count the present play and curves toward the averages that `strategies` uses."""
        self._total[0] += self.weights
        self._total[1:] += self._curves
        self._counted += 1

    def forget(self) -> None:
        self._total, self._counted = np.zeros((3, *self.weights.shape)), 0

    def strategies(self, least_gain: float) -> list[Schedule]:
        means = self._total / self._counted
        if self.polishes:
            weights = self._without_strays(means[0], means[1], means[2], least_gain)
        else:  # traces of exploring are not what a user has learned
            weights = np.where(means[0] > 0.1 / means.shape[2], means[0], 0)
        return [
            self.menus.schedule(row, prior, weights[row], means[1:, row])
            for row, prior in enumerate(self.cohorts.priors)
        ]

    def _without_strays(
        self, weights: Floats, shares: Floats, payments: Floats, least_gain: float
    ) -> Floats:
        """Noise leaves a little weight on reports too high even for the top type. Take it back."""
        utilities = self._values[self.cohorts.priors.kind, -1:] * shares - payments
        good = utilities >= utilities.max(axis=1, keepdims=True) - least_gain
        rows, last = np.arange(len(weights)), np.where(good, shares, -np.inf).argmax(axis=1)
        strays = np.where(~good & (shares >= shares[rows, last, None]), weights, 0)
        kept = weights - strays
        kept[rows, last] += strays.sum(axis=1)
        return kept

    def _best_response(self, shares: Floats, payments: Floats) -> tuple[Floats, Floats]:
        kinds = self.cohorts.priors.kind
        return best_response_weights(shares, payments, self.weights, self._values, kinds)


class _RefiningLearner(Learner):
    def refine(self, intervals: int, wanted: Floats) -> None:
        lows = self.cohorts.lows
        reach = np.fmax(self.menus.highest_played(self.weights), wanted) - lows
        reach = np.maximum(reach, (self.menus.reports[:, -1] - lows) / 3)  # room to change its mind
        menus = Menus.spanning(lows, np.minimum(lows + 1.15 * reach, self.cohorts.highs), intervals)
        self.weights, self.menus = self.menus.moved_to(menus, self.weights), menus
        self._curves = np.zeros((2, *self.weights.shape))


class SmoothedPlay(_RefiningLearner):
    """A best response that pays for moving, played one step ahead (optimistic mirror ascent).

    Looking ahead damps the cycles that unequal bidders otherwise fall into
    (Rakhlin and Sridharan 2013).
    """

    polishes = True

    def __init__(self, cohorts: Cohorts, intervals: int) -> None:
        super().__init__(cohorts, intervals)
        self._restart()

    def refine(self, intervals: int, wanted: Floats) -> None:
        super().refine(intervals, wanted)
        self._restart()

    def _restart(self) -> None:
        self._anchor, self._lessons = self.weights, 0
        self._menu_values = self.cohorts.quality * np.nan_to_num(self.menus.reports)

    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        self._lessons += 1
        recency = max(0.1, 1 / self._lessons)
        self._curves += recency * (np.array([shares, payments]) - self._curves)
        usual_shares, usual_payments = self._curves
        fixed = (
            self._values,
            self.cohorts.priors.kind,
            usual_shares,
            usual_payments,
            self._menu_values,
        )
        self._anchor = smoothed_response_weights(shares, payments, self._anchor, *fixed, step)
        self.weights = smoothed_response_weights(shares, payments, self._anchor, *fixed, step)


class FictitiousPlay(_RefiningLearner):
    """Best responses and a running average, in which the recent past weighs more.

    Against a few rivals it plays the average of its best responses. In a crowd, where sampling
    noise is the obstacle, it best-responds to the average of the curves that it has seen.
    """

    polishes = True

    def refine(self, intervals: int, wanted: Floats) -> None:
        reports, curves = self.menus.reports, self._curves
        super().refine(intervals, wanted)
        self._curves[:, :, 0] = curves[:, :, 0]
        for curve, row in np.ndindex(curves.shape[:2]):
            finer = np.interp(self.menus.reports[row, 1:], reports[row, 1:], curves[curve, row, 1:])
            self._curves[curve, row, 1:] = finer

    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        crowded = self.cohorts.crowded
        recency = step if crowded and self._curves.any() else 1
        self._curves += recency * (np.array([shares, payments]) - self._curves)
        response = self._best_response(*self._curves)[0]
        self.weights = response if crowded else self.weights + step * (response - self.weights)


class BestResponse(Learner):
    """Jumps to a best response every time. It often cycles, and then says so."""

    def __init__(self, cohorts: Cohorts, intervals: int) -> None:
        super().__init__(cohorts, 128)

    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        self._curves[:] = shares, payments
        self.weights = self._best_response(shares, payments)[0]

    def remember(self) -> None:
        self.forget()
        super().remember()


class _ByTypeLearner(Learner):
    """Keeps a distribution over the menu for each of a few ranges of types."""

    def __init__(self, cohorts: Cohorts, intervals: int, ranges: int) -> None:
        super().__init__(cohorts, intervals)
        starts = cohorts.starting_reports(midpoints(ranges))
        chosen = np.stack([self.menus.weights_of(column[:, None]) for column in starts.T], axis=1)
        self._log_start = np.log(chosen + 0.05 / intervals)  # [cohorts, ranges, entries]
        columns = (midpoints(ranges) * (self._values.shape[1] - 1)).round().astype(int)
        self._range_values = self._values[:, columns][cohorts.priors.kind]
        self._scale = np.abs(self._range_values).max(axis=1)[:, None, None] + 1e-300
        self._adopt(self._log_start)

    def _adopt(self, log_odds: Floats) -> None:
        odds = np.exp(log_odds - log_odds.max(axis=2, keepdims=True))
        self._policy = odds / odds.sum(axis=2, keepdims=True)
        self.weights = self._policy.mean(axis=1)


class NoRegret(_ByTypeLearner):
    """Optimistic Hedge: each range of types weights a report by exp(its total utility)."""

    def __init__(self, cohorts: Cohorts, intervals: int) -> None:
        size = 96 if len(cohorts.lows) <= 50 else 24
        super().__init__(cohorts, size, ranges=size)
        self._scores = np.zeros(self._policy.shape)

    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        self._curves[:] = shares, payments
        utilities = self._range_values[:, :, None] * shares[:, None] - payments[:, None]
        increment = 10 * utilities / self._scale
        self._scores += increment
        self._adopt(self._log_start + self._scores + increment)


class Bandit(_ByTypeLearner):
    """Never asks the mechanism. It sees its own type, report and payoff in each round, and no more.

    It keeps a recency-weighted mean payoff for each range of types and report, and chooses by
    Boltzmann exploration that cools as it gains experience.
    """

    def __init__(self, cohorts: Cohorts, intervals: int) -> None:
        super().__init__(cohorts, intervals=32, ranges=16)
        self._rng, self._lessons = cohorts.rng, 0
        self._payoffs, self._tries = np.zeros((2, *self._policy.shape))

    def play(self, ranks: Floats, reports: Floats) -> None:
        _, ranges, entries = self._policy.shape
        own_ranges = (ranks[self.cohorts.users] * ranges).astype(np.int64)
        slots = self.cohorts.rows[:, None] * ranges + own_ranges
        exploring = 0.98 * self._policy + 0.02 / entries
        # Each slot's weights sum to 1, so one running sum serves them all.
        picks = np.searchsorted(exploring.cumsum(), slots + self._rng.random(slots.shape))
        self._picks = np.clip(picks, slots * entries, (slots + 1) * entries - 1)
        starts, ends = (cell[slots // ranges, self._picks % entries] for cell in self.menus.cells)
        reports[self.cohorts.users] = starts + self._rng.random(slots.shape) * (ends - starts)

    def observe(self, utilities: Floats) -> None:
        """Learn from `utilities` [users, draws] of the rounds last played."""
        picks, shape = self._picks.ravel(), self._policy.shape
        own = utilities[self.cohorts.users].ravel()
        self._lessons += 1
        kept = 1 - 1 / (10 + self._lessons / 8)
        self._payoffs = kept * self._payoffs + np.bincount(picks, own, self._policy.size).reshape(
            shape
        )
        self._tries = kept * self._tries + np.bincount(picks, None, self._policy.size).reshape(
            shape
        )
        coolness = min(2 * self._lessons, 600)
        merit = self._payoffs / (self._tries + 1e-3) / self._scale
        self._adopt(self._log_start / np.sqrt(self._lessons) + coolness * merit)

    def learn(self, shares: Floats, payments: Floats, step: float) -> None:
        """The curves are not for a bandit to see."""


LEARNERS: dict[str, type[Learner]] = {
    "smoothed": SmoothedPlay,
    "fictitious-play": FictitiousPlay,
    "best-response": BestResponse,
    "no-regret": NoRegret,
    "bandit": Bandit,
}
DEFAULT_LEARNER = "auto"
LEARNER_NAMES = (DEFAULT_LEARNER, *LEARNERS)


def is_crowded(market: Market) -> bool:
    return bool(market.audience_sizes.max() >= 12 and market.alike.max() >= 24)


def learner_class(name: str, market: Market) -> type[Learner]:
    if name == DEFAULT_LEARNER:
        return FictitiousPlay if is_crowded(market) else SmoothedPlay
    if name not in LEARNERS:
        raise InputError(f"unknown learner {name!r}; choose from {', '.join(LEARNER_NAMES)}")
    return LEARNERS[name]
