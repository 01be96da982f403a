"""How soon a command answers, against the imports that it cannot do without."""

import os
import subprocess
import sys
import tempfile
import time

from timing import table


def _timed(folder: str, *words: str, **environment: str) -> tuple[float, float]:
    """Return the seconds until Python first prints, and until it ends."""
    options = {"cwd": folder, "env": os.environ | environment, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, **options) as process:
        process.stdout.read(1)
        first = time.perf_counter() - start
        process.communicate()
    assert process.returncode == 0, words
    return first, time.perf_counter() - start


def measure() -> list[str]:
    commands = {
        "run": ("-m", "cachebid", "run"),
        "help": ("-m", "cachebid", "--help"),
        "mesa": ("-c", "import mesa"),
        "numpy": ("-c", "import numpy"),
    }
    with tempfile.TemporaryDirectory() as folder:
        laps = [
            {name: _timed(folder, *words) for name, words in commands.items()} for _ in range(4)
        ]
        cold, _ = _timed(folder, *commands["run"], NUMBA_CACHE_DIR=os.path.join(folder, "cache"))
    answer = min(lap["run"][0] for lap in laps)
    ends = {name: min(lap[name][1] for lap in laps) for name in commands}

    def row(label: str, seconds: float, module: str) -> list[str]:
        ratio = f"{seconds / ends[module]:.1f} times `import {module}`, at {ends[module]:.2f} s"
        return [label, f"{seconds:.2f}", ratio]

    rows = [
        row("`cachebid run`, to its answer", answer, "mesa"),
        row("`cachebid run`, to its end", ends["run"], "mesa"),
        row("`cachebid run` with nothing compiled, to its answer", cold, "mesa"),
        row("`cachebid --help`", ends["help"], "numpy"),
    ]
    return table(["command", "seconds", "ratio"], rows)
