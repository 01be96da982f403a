"""Every benchmark, as Markdown: `python benchmarks/run.py [SECTION ...]`. Use an idle machine."""

import os
import platform
import subprocess
import sys
import tempfile

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, so that one thread means one

import best_setting
import evolution
import first_price
import other_users
import random_markets
import reading
import repeated_play
import replaying
import request_log
import scale
from timing import best_times, table


def commands() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:

        def python(*words: str) -> None:
            subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)

        pairs = {"run": "import mesa", "--help": "import numpy"}
        rows = []
        for word, code in pairs.items():
            ours, theirs = best_times(
                lambda word=word: python("-m", "cachebid", word),
                lambda code=code: python("-c", code),
                repeats=3,
            )
            rows.append(
                [
                    f"`cachebid {word}`",
                    f"{ours:.2f}",
                    f"{ours / theirs:.1f} times `{code}`, at {theirs:.2f} s",
                ]
            )
        (seconds,) = best_times(lambda: python("-m", "cachebid", "paper"), repeats=1, warm_up=False)
    return table(
        ["command, warm", "seconds", "ratio"], [*rows, ["`cachebid paper`", f"{seconds:.0f}", ""]]
    )


SECTIONS = {
    "first-price": first_price.measure,
    "random-markets": random_markets.measure,
    "other-users": other_users.measure,
    "kernels": scale.kernels,
    "request-log": request_log.measure,
    "replay": replaying.measure,
    "growth": scale.growth,
    "unequal-users": scale.unequal_users,
    "play": repeated_play.measure,
    "evolution": evolution.measure,
    "best-setting": best_setting.measure,
    "commands": commands,
    "reading": reading.measure,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n## {section}\n", *SECTIONS[section](), sep="\n", flush=True)
