"""The kernels against their floor, and how time and memory grow."""

import time

import numpy as np
from timing import best_times, in_new_process, table, threads

import cachebid
from cachebid.agents import CachingModel
from cachebid.agents.sampling.draws import Draws, blocks
from cachebid.agents.sampling.threads import in_order
from cachebid.mechanism import Market, OptimalAuction, PayAsBid, PowerCost, Uniform
from cachebid.scenarios.random_interests import zipf_interests

ZIPF = "import cachebid, time; scenario = cachebid.load_scenario('zipf')"
TRUTHFUL = "optimal,optimal-exclusion,vcg,posted-price,flat-fee"


def kernels() -> list[str]:
    market, count = cachebid.load_scenario("zipf").market, 2048
    auction, draws = OptimalAuction(market), Draws(market.n_users, 0, "benchmark")
    rng, audiences = np.random.default_rng(0), market.interests.T

    def critical(thread_count: int) -> list[float]:
        def one_block(block: range) -> float:
            return float(
                auction.critical_reports(market.priors.types_at(draws.ranks(block)))[-1].sum()
            )

        with threads(thread_count):
            return list(
                in_order(one_block, blocks(range(count), market.n_users + market.n_contents))
            )

    def floor(width: int) -> None:
        for _ in range(count // width):
            audiences @ rng.random((market.n_users, width))

    floors = [lambda width=width: floor(width) for width in (16, 32, 64, 128)]
    one, two, *floor_times = best_times(
        lambda: critical(1), lambda: critical(2), *floors, repeats=9
    )
    least = min(floor_times)
    return table(
        ["on zipf", "µs a draw", "ratio"],
        [
            ["the floor, at its best block size", f"{least / count * 1e6:.0f}", ""],
            [
                "types and critical reports, one thread",
                f"{one / count * 1e6:.0f}",
                f"{one / least:.2f} of the floor",
            ],
            [
                "two threads",
                f"{two / count * 1e6:.0f}",
                f"{one / two:.2f} times the speed; "
                f"{'the same' if critical(1) == critical(2) else 'DIFFERENT'} results",
            ],
        ],
    )


def growth() -> list[str]:
    def zipf(users: int, contents: int = 1000) -> str:
        values = {"population.generate.users": users, "population.generate.contents": contents}
        return f"{ZIPF}.with_values({values})\n"

    def run(users: int, draws: int) -> tuple[float, float]:
        timed = (
            f"t = time.perf_counter(); cachebid.run(scenario, 'optimal', draws={draws}); "
            "print(time.perf_counter() - t)"
        )
        words, memory = in_new_process(
            f"{zipf(users)}cachebid.run('two-bidders', 'optimal')\n{timed}"
        )
        return float(words[0]), memory

    rows, (base, base_memory) = [], run(10_000, 4096)
    rows.append(
        ["`run`, `optimal`: 10,000 users, 4,096 draws", f"{base:.1f}", "", f"{base_memory:.0f}"]
    )
    for name, users, draws in (
        ("ten times the users", 100_000, 4096),
        ("ten times the draws", 10_000, 40_960),
    ):
        seconds, memory = run(users, draws)
        rows.append([name, f"{seconds:.1f}", f"{seconds / base:.1f}", f"{memory:.0f}"])
    tasks = {
        "`run`, the five truthful mechanisms: 100,000 Mesa agents, 10,000 contents": (
            100_000,
            f"assert cachebid.run(scenario, '{TRUTHFUL}').table.converged.all()",
        ),
        "one auction: 1,000,000 users, 10,000 contents": (
            1_000_000,
            "assert cachebid.clear(scenario, 'optimal', 1 + 3 * (np.arange(10**6) * 0.618 % "
            "1)).summary['profit'] > 0",
        ),
    }
    for name, (users, code) in tasks.items():
        timed = (
            f"import numpy as np; t = time.perf_counter()\n{code}\nprint(time.perf_counter() - t)"
        )
        words, memory = in_new_process(zipf(users, 10_000) + timed)
        rows.append([name, f"{float(words[0]):.1f}", "", f"{memory:.0f}"])
    return table(["task", "seconds", "ratio", "peak MB"], rows)


def unequal_users() -> list[str]:
    """In the first two, every user has a prior of its own, and five of 100 contents."""
    rng, markets, rows = np.random.default_rng(0), {}, []
    priors = [
        Uniform(low, low + width) for low, width in rng.uniform((0.5, 2), (1.5, 4), (1000, 2))
    ]
    for exponent in (0.8, 0.0):
        markets[f"1,000 unequal users, Zipf exponent {exponent:g}"] = Market(
            zipf_interests(1000, 100, 5, exponent, 0), 5, priors, delivery_cost=PowerCost(0.1)
        )
    markets["`zipf`: 10,000 users, 1,000 contents"] = cachebid.load_scenario("zipf").market
    for name, market in markets.items():
        start = time.process_time()
        with threads(1), CachingModel(PayAsBid(market)) as model:
            settled = model.settle()
        seconds, verdict = time.process_time() - start, "yes" if settled.converged else "no"
        rows.append([name, f"{settled.excess:.2f}", verdict, f"{seconds:.0f}"])
    return table(["market", "bound over tolerance", "converged", "CPU s"], rows)
