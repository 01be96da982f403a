"""How long the paper's market takes to settle with risk aversion, a budget or a shock."""

import time

from timing import table

import cachebid
from cachebid.agents import CachingModel
from cachebid.mechanism import CARA, CRRA, PayAsBid, Preferences, Shock

USERS = {
    "the paper's": {},
    "CARA 2": {"preferences": CARA(2)},
    "CRRA 0.5": {"preferences": CRRA(0.5)},
    "a budget of 2": {"preferences": Preferences(budget=2)},
    "a shock of 1 or 1.5": {"shock": Shock([1, 1.5])},
}


def settled(changes: dict[str, object]) -> tuple[float, float]:
    market, start = cachebid.load_scenario("paper-uniform").market, time.perf_counter()
    with CachingModel(PayAsBid(market.replace(**changes))) as model:
        excess = model.settle().excess
    return time.perf_counter() - start, excess


def measure() -> list[str]:
    found = {name: min(settled(changes) for _ in range(2)) for name, changes in USERS.items()}
    rows = [[name, f"{excess:.2f}", f"{seconds:.1f}"] for name, (seconds, excess) in found.items()]
    return table(["users", "bound over tolerance", "seconds"], rows)
