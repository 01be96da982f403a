"""Where learning users start from."""

import numpy as np

from cachebid.agents import CachingModel, Constant, Strategy
from cachebid.agents.search import Schedule

STARTS = ("truthful", "low", "high", "random")


def start_from(model: CachingModel, start: str) -> None:
    """Gives the learning users their first strategies. Users who are alike start alike."""
    lows, highs = model.report_range
    cohorts, shared = model.game().peers, dict[int, Strategy]()
    for user in model.users:
        if user.learner is None or start == "truthful":
            continue
        low, high = float(lows[user.index]), float(highs[user.index])
        cohort = int(cohorts[user.index])
        if cohort not in shared and start == "random":
            knots = model.rng.uniform(low, high, 5)
            shared[cohort] = Schedule(user.prior, np.linspace(0, 1, 5), knots[:-1], knots[1:])
        user.strategy = shared.setdefault(cohort, Constant(low if start == "low" else high))
