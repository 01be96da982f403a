"""First-price equilibria with known closed forms, beside SODA (Bichler, Fichtl and Oberlechner).

SODA is for research only and is not distributed here. Its columns are filled if it can be imported.
Times are CPU time on one thread, without imports. Ours include the check of regret on fresh draws.
"""

import importlib.util
import time

import numpy as np
from timing import table, threads

from cachebid.agents import CachingModel
from cachebid.mechanism import Market, PayAsBid, Uniform

# The bidders' highest types, and SODA's grid.
GAMES = [([1, 1], 256), ([1, 1, 1], 256), ([1] * 5, 256), ([1, 2], 128)]


def closed_form(highs: list[int], bidder: int, types: np.ndarray) -> np.ndarray:
    if len(set(highs)) == 1:
        return types * (len(highs) - 1) / len(highs)
    sign = 1 if bidder else -1
    return sign * 4 * (np.sqrt(1 + sign * 3 * types**2 / 4) - 1) / (3 * types)


def error(highs: list[int], bids: dict[int, tuple[np.ndarray, np.ndarray]]) -> float:
    """The worst bidder's root mean square error."""
    return max(
        float(np.sqrt(np.mean((own - closed_form(highs, bidder, types)) ** 2)))
        for bidder, (types, own) in bids.items()
    )


def ours(highs: list[int]) -> tuple[float, float]:
    start = time.process_time()
    model = CachingModel(PayAsBid(Market(np.eye(len(highs)), 0, [Uniform(0, h) for h in highs])))
    if not model.settle().converged:
        raise RuntimeError(f"play did not converge for {highs}")
    seconds = time.process_time() - start
    grids = [(np.arange(1000) + 0.5) / 1000 * high for high in highs]
    return seconds, error(
        highs, {j: (t, model.users[j].strategy.report(t)) for j, t in enumerate(grids)}
    )


def soda(highs: list[int], grid: int) -> tuple[float, float]:
    from soda.util.config import Config

    game = {
        "mechanism": "soda.mechanism.single_item.SingleItemAuction",
        "bidder": [str(high) for high in highs],
        "o_space": {str(high): [0.0, float(high)] for high in highs},
        "a_space": {str(high): [0.0, 1.0] for high in highs},
        "param_prior": {"distribution": "uniform"},
        "param_util": {"payment_rule": "first_price", "tie_breaking": "lose", "utility_type": "QL"},
        "n": grid,
        "m": grid,
    }
    learner = {  # its own Frank-Wolfe settings
        "learner": "soda.learner.frank_wolfe.FrankWolfe",
        "max_iter": 1000,
        "tol": 1e-4,
        "stop_criterion": "util_loss",
        "parameter": {"method": "standard", "steprule_bool": False},
    }
    np.random.seed(0)  # noqa: NPY002 (SODA draws from the global state)
    start, config = time.process_time(), Config(game, learner)
    discrete, frank_wolfe = config.create_setting()
    if not discrete.mechanism.own_gradient:
        discrete.get_utility()
    strategies = config.create_strategies(discrete, "random")
    frank_wolfe.run(discrete, strategies)
    seconds = time.process_time() - start
    means = {
        highs.index(int(name)): (own.o_discr, own.x @ own.a_discr / own.x.sum(axis=1))
        for name, own in strategies.items()
    }
    return seconds, error(highs, means)


def measure() -> list[str]:
    has_soda, rows = importlib.util.find_spec("soda") is not None, []
    with threads(1):
        ours([1, 2])
        for highs, grid in GAMES:
            seconds, rms = min(ours(highs) for _ in range(3))
            name = (
                f"{len(highs)} equal bidders" if len(set(highs)) == 1 else "U[0,1] against U[0,2]"
            )
            row = [name, f"{rms:.5f} in {seconds:.2f} s"]
            if has_soda:
                theirs, their_rms = min(soda(highs, grid) for _ in range(3 if grid > 128 else 1))
                row += [
                    f"{their_rms:.4f} in {theirs:.2f} s (grid {grid})",
                    f"{seconds / theirs:.2f}",
                ]
            rows.append(row)
    return table(["game", "cachebid's error", *["SODA's error", "time ratio"] * has_soda], rows)
