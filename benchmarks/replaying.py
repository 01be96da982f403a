"""The policies on ten million requests, beside libCacheSim; and the whole command on that log.

libCacheSim is under the GPL, and is no dependency. Its row is filled if it can be imported.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv
from timing import best_times, table

from cachebid.experiments.replay.policies import POLICIES
from cachebid.scenarios.random_interests import random_log

REQUESTS = 10_000_000
REQUESTS_A_USER, REQUESTS_A_CONTENT, REQUESTS_A_SECOND = 50, 100, 100
SCENARIO = """capacity = "5%"
delivery_cost = { alpha = 0.1, power = 2 }
backhaul_price = 2.0
[population]
log = { file = "log.csv" }
prior = { kind = "lognorm", s = 0.6, scale = 1 }
"""
#: The form of trace that libCacheSim calls oracleGeneral.
RECORD = np.dtype([("time", "<u4"), ("content", "<u8"), ("size", "<u4"), ("next", "<i8")])


def _log(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The users and contents by request, and the contents' sizes in bytes."""
    log, sizes = random_log(count // REQUESTS_A_USER, count // REQUESTS_A_CONTENT, count, 0.9, 0)
    return log.users, log.contents.astype(np.int32), np.ceil(sizes * 1e6).astype(np.int64)


def _policies(folder: Path) -> list[str]:
    _, requests, sizes = _log(REQUESTS)
    capacity = int(0.05 * sizes.sum())
    tasks = {
        f"`{name}`": lambda own=own: own(requests, sizes, capacity)[0].mean()
        for name, own in POLICIES.items()
    }
    if importlib.util.find_spec("libcachesim"):
        import libcachesim as peer

        records = np.zeros(requests.size, RECORD)
        records["content"], records["size"] = requests + 1, sizes[requests]
        records.tofile(folder / "trace")

        def theirs() -> float:
            reader = peer.TraceReader(str(folder / "trace"), peer.TraceType.ORACLE_GENERAL_TRACE)
            return 1 - peer.LRU(capacity, hashpower=20).process_trace(reader)[0]

        tasks["libCacheSim's LRU, from its binary trace"] = theirs
    times = best_times(*tasks.values(), repeats=3)
    rows = [
        [name, f"{REQUESTS / seconds / 1e6:.1f}", f"{task():.4f}"]
        for (name, task), seconds in zip(tasks.items(), times, strict=True)
    ]
    return table(["policy", "million requests a second", "hit ratio"], rows)


def _command(folder: Path, count: int) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    subprocess.run([sys.executable, __file__, str(folder), str(count)], check=True)
    start, words = time.perf_counter(), [sys.executable, "-m", "cachebid", "replay", "log.toml"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen(words, cwd=folder, **quiet).pid, 0)
    if status:
        raise RuntimeError(f"replay failed on {count:,} requests")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def _write_log(folder: Path, count: int) -> None:
    users, contents, sizes = _log(count)
    columns = {"time": 1_700_000_000 + np.arange(count) // REQUESTS_A_SECOND, "user": users}
    columns |= {"content": contents, "status": np.full(count, 200), "bytes": sizes[contents]}
    csv.write_csv(pa.table(columns), folder / "log.csv")
    (folder / "log.toml").write_text(SCENARIO)


def measure() -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder, counts = Path(name), (REQUESTS // 10, REQUESTS)
        _command(folder, REQUESTS // 1000)  # to compile
        found = [_command(folder, count) for count in counts]
        rows = [
            [f"{n:,}", f"{own[0]:.1f}", f"{own[1]:,.0f}"]
            for n, own in zip(counts, found, strict=True)
        ]
        return [*_policies(folder), "", *table(["requests", "seconds", "peak MB"], rows)]


if __name__ == "__main__":  # in a process of its own, whose memory the command does not inherit
    _write_log(Path(sys.argv[1]), int(sys.argv[2]))
