"""One auction on a request log, against its floor, and how its time grows with the log."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import best_times, table, threads

import cachebid
from cachebid.mechanism import VCG, Market, Mechanism, OptimalAuction, OptimalExclusion

NASA = Path(__file__).parents[2] / "shared/cases/nasa.toml"
DRAWS = 256


def measure() -> list[str]:
    edge = cachebid.load_scenario("edge")
    recipe = edge.data["population"]["generate"]
    counts = "users", "contents", "requests"
    larger = edge.with_values({f"population.generate.{key}": 10 * recipe[key] for key in counts})
    real = cachebid.load_scenario(NASA) if NASA.exists() else edge
    name = "the NASA log" if NASA.exists() else "`edge`"
    with threads(1):
        floor, optimal, exclusion, vcg, small, large = best_times(
            _floor(real.market),
            *(_auctions(rule(real.market)) for rule in (OptimalAuction, OptimalExclusion, VCG)),
            _auctions(OptimalAuction(edge.market)),
            _auctions(OptimalAuction(larger.market)),
            repeats=7,
        )

    def row(task: str, seconds: float, ratio: str = "") -> list[str]:
        return [task, f"{seconds / DRAWS * 1e6:,.0f}", ratio]

    return table(
        ["task", "µs a draw", "ratio"],
        [
            row(f"the floor, on {name}", floor),
            row("`optimal`", optimal, f"{optimal / floor:.0f} times the floor"),
            row("`optimal-exclusion`", exclusion, f"{exclusion / floor:.0f} times the floor"),
            row("`vcg`", vcg, f"{vcg / floor:.0f} times the floor"),
            row("`optimal` on `edge`", small),
            row("ten times the users, contents and requests", large, f"{large / small:.1f}"),
        ],
    )


def _types(market: Market) -> np.ndarray:
    return market.priors.types_at(np.random.default_rng(0).random((DRAWS, market.n_users)))


def _auctions(mechanism: Mechanism) -> Callable[[], object]:
    types = _types(mechanism.market)
    return lambda: mechanism.clear(types)


def _floor(market: Market) -> Callable[[], object]:
    """The surplus of every content and their order, for all draws at once, with no payments."""
    by_user, audiences = np.ascontiguousarray(_types(market).T), market.weights.T.tocsr()
    return lambda: np.argsort(np.ascontiguousarray((audiences @ by_user).T) / market.sizes, axis=1)
