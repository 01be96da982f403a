"""What an auction loses by choosing from a pool of placements."""

from dataclasses import dataclass

import numpy as np

from cachebid.agents.sampling import Estimate
from cachebid.mechanism import Mechanism, OptimalAuction
from cachebid.mechanism.forms.score_auction import ScoreAuction

from .results.output import Findings
from .results.wording import interval, listing, percent


@dataclass(frozen=True)
class PoolLoss:
    placements: int
    loss: Estimate  # of the sum of scores, less the costs
    is_profit: bool  # by the paper's Lemma 2, where the scores are the true virtual values

    def added_to(self, figure: Estimate) -> Estimate:
        """Return what the figure would be with the best placement in every draw."""
        error = float(np.hypot(figure.stderr, self.loss.stderr))
        return Estimate(figure.mean + self.loss.mean, error)


def pool_loss(mechanism: Mechanism) -> PoolLoss | None:
    """Measure it, if the mechanism uses a pool."""
    if not (isinstance(mechanism, ScoreAuction) and (pool := mechanism._pool())):
        return None
    market, losses = mechanism.market, pool.losses
    loss = Estimate(float(losses.mean()), float(losses.std(ddof=1) / np.sqrt(losses.size)))
    is_as_proved = market.has_plain_users and market.beliefs is market.priors
    is_as_proved = is_as_proved and not mechanism._given_parameters.get("welfare")
    return PoolLoss(pool.placements, loss, isinstance(mechanism, OptimalAuction) and is_as_proved)


def describe_pools(pools: dict[str, PoolLoss], profits: dict[str, Estimate]) -> Findings:
    """Say which auctions used a pool, and what the exact optimum would earn."""
    if not pools:
        return Findings()
    text = (
        f"The placements cannot all be listed, so there is a fixed pool for {listing(list(pools))}."
    )
    details = []
    for name, pool in pools.items():
        if pool.is_profit:
            exact = pool.added_to(profits[name])
            text += f" With the best placement in every draw, {name} would earn {interval(exact)}"
            if exact.mean > 0:
                kept = percent(profits[name].mean / exact.mean, pool.loss.stderr / exact.mean)
                text += f", of which its pool keeps {kept}"
            text += "."
        details.append(
            f"The pool of {name} has {pool.placements:,} placements. By its own scores, the best "
            f"of them is {interval(pool.loss)} a round short of the best of all."
        )
    return Findings(warnings=[text], details=details)
