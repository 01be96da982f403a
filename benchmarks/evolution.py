"""How long the whole command takes to evolve four behaviours under three mechanisms."""

import subprocess
import sys
import tempfile

from timing import best_times, table

WORDS = [
    *("evolve", "paper-uniform", "--mechanisms", "optimal,vcg,pay-as-bid"),
    *("--behaviours", "truthful,shade:0.75,shade:0.5,shade:0.25"),
]


def measure() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cachebid", *WORDS]
        (seconds,) = best_times(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), repeats=2
        )
    return table(
        ["command, warm", "seconds"], [[f"`cachebid {' '.join(WORDS)}`", f"{seconds:.0f}"]]
    )
