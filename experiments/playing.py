"""One mechanism as users would play it: truthful at first, then revising until they settle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.agents import CachingModel
from cachebid.agents.effort import affordable, work_per_draw
from cachebid.agents.estimates import Sums
from cachebid.agents.settling import Settlement
from cachebid.agents.simulation import Simulation
from cachebid.mechanism import Exponential, Market, Uniform

from .record import Progress, quiet


def default_draws(market: Market) -> int:
    # Any other prior costs a search through its table for each type, score and payment.
    searched = any(type(prior) not in (Uniform, Exponential) for prior in market.priors.distinct)
    work = work_per_draw(market) + 4 * market.n_users * searched
    return affordable(2e8, work, most=2**17, least=256)


def typical_user(market: Market) -> int:
    """One whose report matters: it wants the likeliest content, and as few others as possible."""
    surplus = (
        market.interests.T @ (market.quality * market.priors.means - market.cost_per_user)
        - market.costs
    )
    likeliest = np.where(market.audience_sizes > 0, surplus / market.sizes, -np.inf).argmax()
    wants_it = market.interests @ (np.arange(market.n_contents) == likeliest)
    is_known = market.priors.lows == market.priors.highs
    return int(np.lexsort((np.diff(market.interests.indptr), is_known, -wants_it))[0])


@dataclass(frozen=True)
class Play:
    quality: float
    excludes: bool
    truthful: Simulation
    played: Simulation
    settlement: Settlement

    def row(self) -> dict[str, Any]:
        """Its figures, each estimate followed by its standard error."""
        played, settlement = self.played, self.settlement
        return {
            **columns(profit=played.profit, profit_if_truthful=self.truthful.profit),
            **columns(
                user_utility=played.user_utility, welfare=played.welfare, served=played.served
            ),
            "regret": settlement.regret,
            "regret_stderr": settlement.regret_stderr,
            "tolerance": settlement.tolerance,
            "converged": settlement.converged,
            "excludes": self.excludes,
            "quality_used": self.quality,
        }


def play(model: CachingModel, draws: int, progress: Progress = quiet) -> Play:
    progress("simulating truthful users")
    truthful = played = model.simulate(draws)
    settlement = model.settle(progress=progress)
    if settlement.iterations:
        progress("simulating the settled play")
        played = model.simulate(draws)
    excludes = bool(model.provider.mechanism.excludes or truthful.turned_away.means > 1e-9)
    return Play(model.market.quality, excludes, truthful, played, settlement)


def columns(**quantities: Sums) -> dict[str, float]:
    row = {}
    for name, sums in quantities.items():
        row[name], row[f"{name}_stderr"] = float(sums.means), float(sums.stderrs)
    return row
