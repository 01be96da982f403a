"""Being one user: what each report would bring, through the mechanism's own `clear`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator

from cachebid.agents import CachingModel, Strategy
from cachebid.agents.sampling import Estimate, Sums, affordable, work_per_draw
from cachebid.experiments.harness.results.wording import amount, interval
from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import search_range

_MOST_ATOMS = 16


@dataclass(frozen=True, eq=False)
class Curves:
    """One user's expected share and payment at each report, with the others as they play."""

    types: Floats  # the true values on offer; each is also among the reports
    reports: Floats
    shares: Sums
    payments: Sums
    market: Market

    @classmethod
    def measure(
        cls, mechanism: Mechanism, strategies: Sequence[Strategy], user: int, seed: int
    ) -> Self:
        types, reports = _offered(mechanism, user)
        draws = affordable(1.2e7, work_per_draw(mechanism.market) * reports.size, 2048)
        # On a twin with draws of its own, so that looking never changes the run.
        with CachingModel(mechanism, seed=seed + 1) as twin:
            for agent, strategy in zip(twin.users, strategies, strict=True):
                agent.strategy = strategy
            both = twin.interim(user, reports, draws, lambda q, p: np.stack([q, p], axis=1))
        return cls(types, reports, both[0], both[1], mechanism.market)

    def utilities(self, own_type: float) -> Sums:
        worth = self.market.utility(own_type, self.shares.totals, 0)
        return _difference(worth, self.payments.totals, self.shares.counts)

    def best_reports(self, own_type: float) -> Floats:
        means = self.utilities(own_type).means
        rounding = 1e-9 * self.market.quality * np.abs(self.reports).max()
        return self.reports[means >= means.max() - rounding]

    def gain(self, own_type: float, report: float) -> Estimate:
        """Over telling the truth, on the same draws."""
        utilities = self.utilities(own_type)
        lie, truth = (utilities[nearest(self.reports, value)] for value in (report, own_type))
        return _difference(lie.totals, truth.totals, lie.counts).estimate()

    def verdict(self, own_type: float) -> str:
        best = self.best_reports(own_type)
        if own_type in best:
            tied = f"; reports from {amount(best[0])} to {amount(best[-1])} tie" * (best.size > 1)
            return f"No lie pays: the truth is a best report{tied}."
        report = best[nearest(best, own_type)]
        gain = self.gain(own_type, report)
        opening = "Lying pays" if gain.is_above(0) else "Too close to call"
        return f"{opening}: reporting {amount(report)} gains {interval(gain)} over the truth."


def nearest(values: Floats, target: float) -> int:
    return int(np.abs(values - target).argmin())


def _difference(first: Floats, second: Floats, counts: Floats) -> Sums:
    """Of two totals, and exactly zero where they differ only by rounding."""
    return Sums(np.where(np.isclose(first, second, rtol=1e-10, atol=0), 0, first - second), counts)


def _offered(mechanism: Mechanism, user: int) -> tuple[Floats, Floats]:
    """The true values and the reports that the sliders stop at: round numbers, and any atoms."""
    prior = mechanism.market.priors[user]
    low, high = (float(ends[user]) for ends in search_range(mechanism))
    top = prior.high if np.isfinite(prior.high) else float(prior.quantile(np.array(0.99)))
    if prior.atoms is None:
        types = _round_numbers(prior.low, top, 32)
    elif prior.atoms.size <= _MOST_ATOMS:
        types = prior.atoms
    else:
        types = np.unique(prior.quantile((np.arange(_MOST_ATOMS) + 0.5) / _MOST_ATOMS))
    others = _round_numbers(low, high if np.isfinite(prior.high) else min(high, top), 48)
    apart = np.abs(others[:, None] - types).min(axis=1) > 1e-6 * (high - low)
    return types, np.union1d(types, others[apart])


def _round_numbers(low: float, high: float, most: int) -> Floats:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    margin = (high - low) / (4 * most)
    return np.union1d([low, high], ticks[(ticks > low + margin) & (ticks < high - margin)])
