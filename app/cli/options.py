"""How each argument of the public functions looks on the command line."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import cachebid

RESULTS = Path("cachebid-results")
_SIX = "optimal, optimal-exclusion, vcg, pay-as-bid, posted-price, flat-fee"
_OTHERS = (
    "subscription, metered, segment-price, cost-sharing, most-popular, break-even, designed or "
    "file.py:Class, with parameters as in vcg:reserve=0.5"
)
_SCENARIOS = (
    "paper-uniform, paper-exponential, zipf, edge, cells, two-bidders or two-unequal-bidders"
)
_LEARNERS = "auto, smoothed, fictitious-play, best-response, no-regret or bandit"
_MIX = (
    "Behaviours, by share or by user, as in truthful=0.2,shade:0.8=0.3,u1=mine.py:Class. "
    "Imperfect users are logit:NOISE and level:K. In play, "
    "also q-learning and exp3, with parameters as in q-learning:rate=0.05:grid=19."
)
_BEHAVIOURS = (
    "Any of truthful, shade:0.8, logit:NOISE, level:K, auto, q-learning, exp3 and mine.py:Class."
)
_VARY = (
    "As in quality=1,2,3, mechanism.reserve=0:1:0.1, mix.truthful=0,0.5 or "
    "behaviour.noise=0.01,0.1. May repeat."
)
_OVER = (
    "Any key that sweep takes, as in mechanism.reserve=0:1 or capacity=1%:50%. A third number is "
    "a step. May repeat, up to four times."
)
_NOTION = "What sets the verdict: dominant (every auction) or bayesian (on average)."
_TOLERANCE = "Regret that counts as settled; by default 0.1% of what each user has at stake."


def _option(kind: Any, metavar: str, description: str) -> Any:
    return Annotated[kind, typer.Option(help=description, metavar=metavar)]


def _switch(flag: str, description: str) -> Any:
    return Annotated[bool, typer.Option(flag, help=description)]


Scenario = Annotated[str, typer.Argument(help=f"A TOML file, or {_SCENARIOS}.")]
Mechanism = Annotated[str, typer.Option(metavar="NAME", help=f"{_SIX}, {_OTHERS}.")]
Seed = Annotated[int, typer.Option(metavar="N", help="One seed gives one result.")]

OPTIONS: dict[str, Any] = {
    "scenario": Scenario,
    "mechanism": Mechanism,
    "mechanisms": _option(str, "A,B", f"{_SIX} (all stands for those six), {_OTHERS}."),
    "baseline": _option(str, "NAME", "The mechanism that the others are measured against."),
    "seed": Seed,
    "draws": _option(int, "N", "Draws of types; by default, as the market's size allows."),
    "tolerance": _option(float, "MONEY", _TOLERANCE),
    "effort": _option(float, "X", "Multiplies the draws that users may spend on settling."),
    "workers": _option(int, "N", "Local processes; by default, one a core."),
    "scheduler": _option(str, "ADDRESS", "Run on this Dask scheduler instead."),
    "reports": _option(str, "LIST", "One for each user, with commas ('out' stays out), or a file."),
    "users": _option(str, "N|A,B", "How many users to sample, or their names with commas."),
    "notion": _option(str, "NAME", _NOTION),
    "coalitions": _option(int, "SIZE", "Also search groups of up to this size."),
    "false_names": _option(int, "N", "Also let a user pose as up to this many."),
    "false_interests": _switch("--false-interests", "Also let a user claim other interests."),
    "start": _option(
        list[str],
        "A,B",
        "truthful, low, high, random or all; or by user, as in u1=high,others=low.",
    ),
    "learner": _option(str, "NAME", f"As in {_LEARNERS}."),
    "mix": _option(list[str], "LIST", _MIX),
    "behaviours": _option(str, "A,B", _BEHAVIOURS),
    "shares": _option(str, "A,B", "The behaviours' first shares, in order; by default equal."),
    "generations": _option(int, "N", "How many times the shares change."),
    "rounds": _option(int, "N", "Rounds of one game, in which agents keep their memory."),
    "policies": _option(str, "A,B", "lru, fifo, lfu, s3-fifo, belady or file.py:Class."),
    "train": _option(float, "PART", "The first part of the log, to learn from; by default 0.5."),
    "test": _option(Path, "FILE", "A later log to replay, after learning from all of the first."),
    "capacities": _option(str, "A,B", "As in 1%,5%,20%; by default the scenario's."),
    "refresh": _option(int, "N", "Hold the auction again every N requests."),
    "window": _option(int, "N", "Hold each auction on the latest N requests."),
    "file_order": _switch(
        "--file-order", "Take requests as they are listed, whatever their times."
    ),
    "relearn": _option(int, "K", "The provider refits its beliefs every K rounds."),
    "trembles": _option(float, "P", "The chance that another's report is random."),
    "vary": _option(list[str], "KEY=VALUES", _VARY),
    "over": _option(list[str], "KEY=LOW:HIGH", _OVER),
    "goal": _option(str, "NAME", "What to make greatest: profit, welfare or hit_ratio."),
    "scan": _option(int, "N", "Values of each key to begin with; by default 21, for one key."),
    "family": _option(str, "NAME", "A scipy.stats distribution, such as lognorm, or empirical."),
    "samples": _option(str, "A,B", "The numbers of samples to learn from."),
    "repeats": _option(int, "N", "Independent repeats, whose spread gives the errors."),
    "out": _option(Path, "DIR", f"Where to save; by default under {RESULTS}/, except for clear."),
    "details": _switch("--details", "Print every table and finding."),
    "as_json": _switch("--json", "Print one JSON object."),
}


def _numbers(flag: str, kind: type[float], text: str) -> list[float]:
    try:
        return [kind(number) for number in text.split(",")]
    except ValueError:
        cause = f"should be {'whole ' * (kind is int)}numbers with commas (found {text!r})"
        raise cachebid.InputError(f"{flag}: {cause}") from None


#: For the options that Python takes in another form.
PARSERS: dict[str, Callable[[Any], Any]] = {
    "users": lambda text: int(text) if text.isdecimal() else text,
    "start": ",".join,
    "mix": ",".join,
    "samples": partial(_numbers, "--samples", int),
    "shares": partial(_numbers, "--shares", float),
}
