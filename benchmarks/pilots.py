"""How far off the profit of `optimal` is when values come from a pilot, and whether it says so."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import table

import cachebid

PILOTS, BIDS, OFFERS = 200, 4000, 2000
UNIFORM = {"kind": "uniform", "low": 0, "high": 1}

Rows = Callable[[np.random.Generator], pd.DataFrame]


def _unequal_bids(rng: np.random.Generator) -> pd.DataFrame:
    """Return the equilibrium bids of one user who is U[0,1] and one who is U[0,2]."""
    users = np.arange(BIDS) % 2
    types, bend = rng.random(BIDS) * (1 + users), np.where(users, -0.75, 0.75)
    bids = (1 - np.sqrt(1 - bend * types**2)) / (bend * types)
    return pd.DataFrame({"user": [f"u{user}" for user in users], "bid": bids})


def _equal_bids(bidders: int) -> Rows:
    return lambda rng: pd.DataFrame({"bid": rng.random(BIDS) * (1 - 1 / bidders)})


def _offers(prices: np.ndarray, values: np.ndarray) -> Rows:
    def rows(rng: np.random.Generator) -> pd.DataFrame:
        offered = rng.choice(prices, OFFERS)
        return pd.DataFrame({"price": offered, "accepted": rng.choice(values, OFFERS) >= offered})

    return rows


def _profit(priors: list[dict[str, Any]], draws: int) -> pd.Series:
    contents = [{"name": f"c{j}", "cost": 0} for j in range(len(priors))]
    users = [{"name": f"u{j}", "interests": [f"c{j}"], "prior": p} for j, p in enumerate(priors)]
    scenario = {"contents": contents, "users": users}
    return cachebid.run(scenario, "optimal", draws=draws).table.iloc[0]


def _row(name: str, rows: Rows, keys: dict[str, str], priors: list[dict[str, Any]]) -> list[str]:
    truth, errors, covered = _profit(priors, 2**16).profit, [], 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pilot.csv"
        for seed in range(PILOTS):
            rows(np.random.default_rng(seed)).to_csv(path, index=False)
            found = _profit([keys | {"file": str(path)}] * len(priors), 4096)
            errors.append(found.profit / truth - 1)
            covered += abs(found.profit - truth) <= 2.04 * found.profit_stderr
    return [name, f"{np.mean(errors):+.1%}", f"{np.std(errors):.1%}", f"{covered / PILOTS:.0%}"]


def measure() -> list[str]:
    bids, offers, two = {"kind": "bids"}, {"kind": "offers"}, [UNIFORM] * 2
    unequal, lumpy = [UNIFORM, UNIFORM | {"high": 2}], [{"kind": "discrete", "values": [1, 2, 3]}]
    fine, tenths = np.linspace(0, 1, 10**5), np.arange(1, 11) / 10
    rows = [
        _row("bids of two equal bidders", _equal_bids(2), bids, two),
        _row("bids of five equal bidders", _equal_bids(5), bids, [UNIFORM] * 5),
        _row("bids of two unequal bidders", _unequal_bids, bids | {"segment": "user"}, unequal),
        _row("offers at ten prices", _offers(tenths, fine), offers, two),
        _row("offers at any price", _offers(fine, fine), offers, two),
        _row(
            "the same, to values of 1, 2 or 3",
            _offers(4 * fine, np.arange(1, 4)),
            offers,
            lumpy * 2,
        ),
    ]
    return table(["pilot", "mean error", "its standard deviation", "intervals that cover"], rows)
