"""How long `optimize` takes, and how often its intervals cover a truth that is known."""

import subprocess
import sys
import tempfile
from pathlib import Path

from request_log import NASA
from timing import best_times, table

import cachebid

SEEDS = range(30)
RESERVE = "mechanism.reserve"
STORAGE_PRICE = 20


def seconds_of(scenario: str, mechanisms: str, over: str) -> str:
    def search() -> None:
        words = ["optimize", scenario, "--mechanisms", mechanisms, "--over", over]
        with tempfile.TemporaryDirectory() as folder:  # a new one, or it would resume
            command = [sys.executable, "-m", "cachebid", *words]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

    return f"{best_times(search, repeats=1)[0]:.0f}"


def times() -> list[list[str]]:
    reserve = seconds_of("two-bidders", "vcg,pay-as-bid", f"{RESERVE}=0:1")
    rows = [["the reserve on `two-bidders`, under `vcg` and `pay-as-bid`", reserve]]
    if NASA.exists():
        with tempfile.TemporaryDirectory() as folder:
            text = NASA.read_text().replace('"../', f'"{NASA.parents[1].as_posix()}/')
            scenario = Path(folder, "nasa.toml")
            scenario.write_text(f"storage_price = {STORAGE_PRICE}\n{text}")
            seconds = seconds_of(str(scenario), "posted-price,optimal-exclusion", "capacity=1%:50%")
        rows.append(["the capacity on the NASA log, under two mechanisms", seconds])
    return rows


def coverage(mechanism: str) -> list[str]:
    """Myerson's reserve is 1/2, and earns 5/12."""
    ranges = profits = 0
    for seed in SEEDS:
        found = cachebid.optimize("two-bidders", {RESERVE: (0, 1)}, mechanism, seed=seed).table
        ranges += found[f"{RESERVE}_low"][0] <= 0.5 <= found[f"{RESERVE}_high"][0]
        profits += abs(found.profit[0] - 5 / 12) <= 2.04 * found.profit_stderr[0]
    return [f"`{mechanism}`", f"{ranges} of {len(SEEDS)}", f"{profits} of {len(SEEDS)}"]


def measure() -> list[str]:
    header = ["mechanism", "`near_best` covers 1/2", "the profit covers 5/12"]
    covered = table(header, [coverage("vcg"), coverage("pay-as-bid")])
    return [*table(["search", "seconds"], times()), "", *covered]
