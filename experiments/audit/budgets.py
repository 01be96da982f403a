"""Who cannot afford the truth."""

from typing import Any

import numpy as np

from cachebid.agents.sampling import MarketDraws, Sums, affordable, blocks, work_per_draw
from cachebid.mechanism import Mechanism
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck


def over_budget(mechanism: Mechanism, seed: int) -> list[dict[str, Any]]:
    """Each user who pays more than its budget when all tell the truth; the likeliest first."""
    market = mechanism.market
    if not market.preferences.has_budgets:
        return []
    stream, luck = MarketDraws(market, seed, "audit budgets"), Luck(seed, "audit budgets")
    draws = affordable(2e7, work_per_draw(market), 2**17, least=64)
    lowest_types, chances = np.full(market.n_users, np.inf), Sums.of(np.zeros((0, market.n_users)))
    for block in blocks(range(draws), market._width):
        types = market.priors.types_at(stream.ranks(block))
        is_over = market.preferences.cannot_pay(
            checked_clear(mechanism, types, luck.part(block.start)).payments
        )
        lowest_types = np.minimum(lowest_types, types.min(axis=0, where=is_over, initial=np.inf))
        chances += Sums.of(1.0 * is_over, block.start)
    users = np.flatnonzero(np.isfinite(lowest_types))
    return [
        {
            "user": market.user_names[user],
            "budget": market.preferences.budgets[user],
            "chance": chances[user].estimate(),
            "lowest_type": lowest_types[user],
        }
        for user in users[np.argsort(-chances.means[users], kind="stable")].tolist()
    ]
