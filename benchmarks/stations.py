"""What stations cost: a real log split among twenty, ten times the stations, and `cells`."""

import os
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from timing import table

NASA = Path(__file__).parents[2] / "shared/data/nasa-1995/19950801.tsv"
TRUTHFUL = "optimal,optimal-exclusion,vcg,posted-price,flat-fee"
SCENARIO = """capacity = "5%"
delivery_cost = { alpha = 0.1, power = 2 }
backhaul_price = 2.0
[population]
log = { file = "log.csv", station = "station" }
prior = { kind = "lognorm", s = 0.6, scale = 1 }
"""
USERS, CONTENTS, REQUESTS = 100, 300, 1000  # of one made-up station


def _run(folder: Path, scenario: str, *options: str) -> list[str]:
    """Return the seconds and the peak MB of the whole command."""
    words = [sys.executable, "-m", "cachebid", "run", scenario, "--mechanisms", TRUTHFUL, *options]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(words, cwd=folder, **quiet).pid, 0)
    if status:
        raise RuntimeError(f"run failed on {scenario}")
    return [f"{time.perf_counter() - start:.1f}", f"{usage.ru_maxrss / 1024:,.0f}"]


def _on_a_log(folder: Path, log: pd.DataFrame) -> list[str]:
    log.to_csv(folder / "log.csv", index=False)
    (folder / "log.toml").write_text(SCENARIO)
    return _run(folder, "log.toml", "--draws", "4096")


def _made_up(stations: int) -> pd.DataFrame:
    """Return a log in which every station has users of its own, and the same catalogue."""
    rng, count = np.random.default_rng(0), stations * REQUESTS
    popularity, sizes = np.arange(1.0, CONTENTS + 1) ** -0.9, rng.lognormal(9, 1.8, CONTENTS)
    contents = rng.choice(CONTENTS, count, p=popularity / popularity.sum())
    users = rng.integers(stations * USERS, size=count)
    columns = {"user": users, "content": contents, "status": 200, "station": users // USERS}
    return pd.DataFrame(columns).assign(bytes=np.ceil(sizes[contents]).astype(int))


def measure() -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        _on_a_log(folder, _made_up(2))  # to compile
        if NASA.exists():
            log = pd.read_csv(NASA, sep="\t", encoding="latin-1", quoting=3, dtype=str)
            by_host = log.host.map(lambda host: zlib.crc32(host.encode()))
            for count in (1, 20):
                found = _on_a_log(folder, log.assign(station=by_host % count))
                rows.append([f"the NASA log, by its hosts at {count}", *found])
        rows += [[f"a made-up log at {n}", *_on_a_log(folder, _made_up(n))] for n in (10, 100)]
        rows.append(["`cells`", *_run(folder, "cells")])
        return table(["market and stations", "seconds", "peak MB"], rows)
