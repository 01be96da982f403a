"""Equilibria with known closed forms, beside SODA (Bichler, Fichtl and Oberlechner).

SODA is for research only and is not distributed here. Its columns are filled if it can be imported.
Times are CPU time on one thread, without imports. Ours include the check of regret.
"""

import importlib.util
import time
from dataclasses import dataclass

import numpy as np
from timing import table, threads

from cachebid.agents import CachingModel
from cachebid.mechanism import (
    CRRA,
    Charge,
    Market,
    Mechanism,
    Outcome,
    PayAsBid,
    ScoreMechanism,
    Uniform,
)


class AllPayByClear(Mechanism):
    def clear(self, reports: np.ndarray) -> Outcome:
        bids = np.nan_to_num(reports, nan=-1)
        shares = np.eye(self.market.n_users)[bids.argmax(axis=1)] * (bids >= 0)
        return Outcome(shares, shares, np.maximum(bids, 0))


class AllPayByScore(ScoreMechanism):
    charge = Charge(all_pay=1)


@dataclass(frozen=True)
class Game:
    name: str
    highs: tuple[int, ...]  # the bidders' highest types
    grid: int  # SODA's
    rule: type[Mechanism] = PayAsBid
    aversion: float = 0.0  # CRRA, with no wealth

    def closed_form(self, bidder: int, types: np.ndarray) -> np.ndarray:
        count = len(self.highs)
        if len(set(self.highs)) == 1:
            return (
                types ** (1 if self.rule is PayAsBid else count)
                * (count - 1)
                / (count - self.aversion)
            )
        sign = 1 if bidder else -1
        return sign * 4 * (np.sqrt(1 + sign * 3 * types**2 / 4) - 1) / (3 * types)

    def error(self, bids: dict[int, tuple[np.ndarray, np.ndarray]]) -> float:
        """The worst bidder's root mean square error. Staying out is as a bid of 0."""
        return max(
            float(np.sqrt(np.mean((np.nan_to_num(own) - self.closed_form(bidder, types)) ** 2)))
            for bidder, (types, own) in bids.items()
        )


TOLERANCES = 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005
GAMES = [
    *(Game(f"{count} equal bidders", (1,) * count, 256) for count in (2, 3, 5)),
    Game("U[0,1] against U[0,2]", (1, 2), 128),
    Game("2 equal bidders, CRRA 0.5", (1, 1), 256, aversion=0.5),
    Game("all-pay, 3 bidders, by an own `clear`", (1, 1, 1), 64, AllPayByClear),
    Game("the same, by score and charge", (1, 1, 1), 64, AllPayByScore),
]


def ours(game: Game, tolerance: float | None = None) -> tuple[float, float]:
    start, highs = time.process_time(), game.highs
    market = Market(
        np.eye(len(highs)), 0, [Uniform(0, high) for high in highs], preferences=CRRA(game.aversion)
    )
    model = CachingModel(game.rule(market), tolerance=tolerance)
    if not model.settle().converged:
        raise RuntimeError(f"play did not converge for {game.name}")
    seconds = time.process_time() - start
    grids = [(np.arange(1000) + 0.5) / 1000 * high for high in highs]
    bids = {j: (types, model.users[j].strategy.report(types)) for j, types in enumerate(grids)}
    return seconds, game.error(bids)


def ours_to_match(game: Game, error: float) -> tuple[float, float]:
    """The time at the loosest of the tolerances that comes within the error; and which."""
    tolerance = next(own for own in TOLERANCES if ours(game, own)[1] <= error)
    return min(ours(game, tolerance)[0] for _ in range(3)), tolerance


def soda(game: Game) -> tuple[float, float]:
    from soda.util.config import Config

    highs = game.highs
    rule = "single_item.SingleItemAuction" if game.rule is PayAsBid else "all_pay.AllPayAuction"
    utility = (
        {"utility_type": "QL"} if game.rule is PayAsBid else {"utility_type": "RN", "type": "value"}
    )
    if game.aversion:
        utility = {"utility_type": "CRRA", "utility_type_parameter": 1 - game.aversion}
    setting = {
        "mechanism": f"soda.mechanism.{rule}",
        "bidder": [str(high) for high in highs],
        "o_space": {str(high): [0.0, float(high)] for high in highs},
        "a_space": {str(high): [0.0, 1.0] for high in highs},
        "param_prior": {"distribution": "uniform"},
        "param_util": {"payment_rule": "first_price", "tie_breaking": "lose", **utility},
        "n": game.grid,
        "m": game.grid,
    }
    learner = {  # its own Frank-Wolfe settings
        "learner": "soda.learner.frank_wolfe.FrankWolfe",
        "max_iter": 1000,
        "tol": 1e-4,
        "stop_criterion": "util_loss",
        "parameter": {"method": "standard", "steprule_bool": False},
    }
    np.random.seed(0)  # noqa: NPY002 (SODA draws from the global state)
    start, config = time.process_time(), Config(setting, learner)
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
    return seconds, game.error(means)


def measure() -> list[str]:
    has_soda, rows = importlib.util.find_spec("soda") is not None, []
    with threads(1):
        for game in GAMES:
            seconds, rms = min(ours(game) for _ in range(3))
            row = [game.name, f"{rms:.5f} in {seconds:.2f} s"]
            if has_soda:
                theirs, their_rms = min(soda(game) for _ in range(3 if game.grid != 128 else 1))
                matching, tolerance = ours_to_match(game, their_rms)
                row += [
                    f"{their_rms:.4f} in {theirs:.2f} s (grid {game.grid})",
                    f"{seconds / theirs:.2g}",
                    f"{matching / theirs:.2g} (tolerance {tolerance:g})",
                ]
            rows.append(row)
    beside = ["SODA's error", "time ratio", "time ratio at SODA's error"]
    return table(["game", "cachebid's error", *beside * has_soda], rows)
