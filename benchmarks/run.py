"""Every benchmark, as Markdown: `python benchmarks/run.py [SECTION ...]`. Use an idle machine."""

import os
import platform
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, so that one thread means one

import best_setting
import evolution
import first_price
import other_users
import pilots
import random_markets
import reading
import repeated_play
import replaying
import request_log
import scale
import start_up
import stations

SECTIONS = {
    "first-price": first_price.measure,
    "random-markets": random_markets.measure,
    "other-users": other_users.measure,
    "kernels": scale.kernels,
    "request-log": request_log.measure,
    "replay": replaying.measure,
    "pilots": pilots.measure,
    "stations": stations.measure,
    "growth": scale.growth,
    "unequal-users": scale.unequal_users,
    "play": repeated_play.measure,
    "evolution": evolution.measure,
    "best-setting": best_setting.measure,
    "commands": start_up.measure,
    "reading": reading.measure,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n## {section}\n", *SECTIONS[section](), sep="\n", flush=True)
