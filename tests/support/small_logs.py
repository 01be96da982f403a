"""Logs of a few requests, each written as a user's initial and then a content."""

from pathlib import Path

from hypothesis import strategies as st

UNIFORM = {"kind": "uniform", "low": 0, "high": 1}
SIZES = {"a": 1, "b": 1, "c": 2, "d": 0.5, "e": 3, "f": 0.25}
REQUESTS = st.tuples(st.sampled_from("uvwxyz"), st.sampled_from("abcdef")).map("".join)


def write_log(requests, times=None, name="log.csv"):
    pairs = zip(requests.split(), times or range(10**9, 2 * 10**9), strict=False)
    rows = [f"{user},/{what},200,{SIZES[what] * 1e6:.0f},{time}" for (user, what), time in pairs]
    Path(name).write_text("\n".join(["user,path,status,bytes,time", *rows]))
    return name


def scenario(requests, capacity=1, times=None, **keys):
    log = {"file": write_log(requests, times)}
    return {"capacity": capacity, "population": {"log": log, "prior": UNIFORM, **keys}}


def means(result, name):
    return {key: own["mean"] for key, own in result.summary["policies"][name].items()}
