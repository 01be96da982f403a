"""Write a first scenario for a request log or a file of interests, and a file of values."""

import math
import shlex
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cachebid.mechanism.errors import InputError
from cachebid.mechanism.market_checks import capacity_in_sizes, percentage

from . import starter_text
from .files import (
    BidsSource,
    Interests,
    InterestsSource,
    LogSource,
    OffersSource,
    Reading,
    RequestLog,
    ValuesSource,
    read_interests,
    read_log,
)
from .files.sources import FORWARDED, SourceT, make_source
from .starter_paths import settings_of
from .starter_prior import starter_prior
from .toml_text import toml_value

DELIVERY_SHARE = 0.05  # of the median positive value
CONTENT_SHARE = 0.1  # of what a popular content earns at the best single price

_Read = TypeVar("_Read", Interests, RequestLog)
_FOR_A_DECISION = "--baseline subscription:cache=lru"


@dataclass(frozen=True)
class Starter:
    """The scenario that was written, and how its files were read."""

    path: Path
    interests: Reading  # of the log, if there is one
    values: Reading | None
    users: int
    contents: int
    pairs: int
    delivery_alpha: float
    content_cost: float
    requests: int | None = None  # of the log
    carried: float | None = None  # the MB that its requests moved, if it has sizes
    volume: float | None = None  # the MB that its contents take up

    @property
    def next_command(self) -> str:
        if not self.users:
            return f"cachebid replay {shlex.quote(str(self.path))}"
        if self.requests:
            return f"cachebid replay {shlex.quote(str(self.path))} {_FOR_A_DECISION}"
        return f"cachebid run {shlex.quote(str(self.path))}"

    def describe(self) -> list[str]:
        counts = f"users: {self.users:,}, contents: {self.contents:,}, interests: {self.pairs:,}"
        made_up = "costs" if self.values else "costs and users' values"
        return [
            f"Wrote {self.path}. Its {made_up} are placeholders: put in your own.",
            *self.interests.describe(),
            f"  {counts}" + (f", requests: {self.requests:,}" if self.requests else ""),
            *self._bytes(),
            *(self.values.describe() if self.values else []),
        ]

    def _bytes(self) -> list[str]:
        if self.carried is None:
            return []
        return [
            f"  the log carried {self.carried:,.6g} MB; its contents take up {self.volume:,.6g} MB"
        ]

    def as_dict(self) -> dict[str, Any]:
        return {
            "scenario": str(self.path),
            "users": self.users,
            "contents": self.contents,
            "pairs": self.pairs,
            "requests": self.requests,
            "carried": self.carried,
            "volume": self.volume,
            "placeholders": {"alpha": self.delivery_alpha, "content_cost": self.content_cost},
            "log" if self.requests else "interests": self.interests.as_dict(),
            "values": self.values and self.values.as_dict(),
            "next": self.next_command,
        }


def init(
    interests: InterestsSource | str | Path | None = None,
    values: ValuesSource | str | Path | None = None,
    out: str | Path = ".",
    *,
    log: LogSource | str | Path | Sequence[str | Path] | None = None,
    offers: OffersSource | str | Path | None = None,
    bids: BidsSource | str | Path | None = None,
    capacity: float | str | None = None,
    family: str | None = None,
    weighted: bool = False,
    force: bool = False,
) -> Starter:
    """Read the files and write a commented scenario that runs. The result's `path` says where.

    Give `interests` and `values`, or a request `log` with or without `values`. A pilot's `offers`
    or `bids` may take the place of the values. Rotated logs are a list or a glob. `capacity` is by
    default 1, or "5%" for a log. `weighted` makes weights of the interests' counts. `out` is a
    folder, to hold `scenario.toml`, or a path that ends in `.toml`. `family` names a `scipy.stats`
    distribution to fit. Only `force` replaces a file that says something else.
    """
    if (interests is None) == (log is None):
        raise InputError("give either a request log (--log) or interests (--interests)")
    by_kind = {ValuesSource: values, OffersSource: offers, BidsSource: bids}
    of_values = [_source(kind, own) for kind, own in by_kind.items() if own is not None]
    if len(of_values) > 1:
        raise InputError("give only one of values (--values), offers (--offers) and bids (--bids)")
    if not of_values and (log is None or family):
        needer = "interests (--interests) need" if log is None else "family (--family) needs"
        raise InputError(f"{needer} a file of values (--values), or --offers or --bids")
    capacity = _checked_capacity(("5%" if log else 1) if capacity is None else capacity)
    _require_known_family(family)
    path = Path(out) if Path(out).suffix.lower() == ".toml" else Path(out) / "scenario.toml"

    # The values are the smaller file, so a fault in them shows without a long wait.
    prior = starter_prior(next(iter(of_values), None), family, path)
    alpha = _rounded(DELIVERY_SHARE * float(np.median(prior.samples[prior.samples > 0])))
    read: Interests | RequestLog
    source: InterestsSource | LogSource
    if interests is None:
        source = _source(LogSource, log)
        source = source.model_copy(update={"query": source.query is not False})
        source, requests = _read_past_any_proxy(read_log, source)
        source = source.model_copy(update={"query": requests.keeps_queries})
        read, body, facts = requests, starter_text.LOG, _log_facts(requests, alpha)
    else:
        source = _source(InterestsSource, interests)
        source = source.model_copy(update={"weighted": True} if weighted else {})
        source, pairs = _read_past_any_proxy(read_interests, source)
        read, body = pairs, starter_text.INTERESTS
        facts = {"content_cost": _placeholder_cost(pairs, prior.samples, alpha, capacity)}
    counts = {"users": len(read.users), "contents": len(read.contents), "pairs": read.matrix.nnz}
    if source.user is False:
        counts |= {"users": 0, "pairs": 0}
    readings = [line for own in (read.reading, prior.reading) if own for line in own.describe()]
    text = (starter_text.HEAD + body).format(
        readings=_comment(readings),
        delivery_share=DELIVERY_SHARE,
        content_share=CONTENT_SHARE,
        alpha=toml_value(alpha),
        capacity=toml_value(capacity),
        source=toml_value(settings_of(source, path, **_pinned(read))),
        prior=prior.text,
        **counts | facts,
    )
    _write(path, text + starter_text.TAIL, force)
    return Starter(
        path,
        read.reading,
        prior.reading,
        **counts,
        delivery_alpha=alpha,
        content_cost=facts["content_cost"],
        requests=facts.get("requests"),
        carried=facts.get("carried"),
        volume=None if facts.get("carried") is None else facts["volume"],
    )


def _source(kind: type[SourceT], given: Any) -> SourceT:
    if isinstance(given, kind):
        return given
    is_several = isinstance(given, list | tuple)
    return make_source(kind, file=list(map(str, given)) if is_several else str(given))


def _read_past_any_proxy(
    reader: Callable[[SourceT, Path], _Read], source: SourceT
) -> tuple[SourceT, _Read]:
    """Read the file, and again with its forwarded clients if its users turn out to be proxies."""
    read = reader(source, Path())
    if read.reading.is_behind_proxy:
        source = source.model_copy(update={"user": FORWARDED})
        read = reader(source, Path())
    return source, read


def _checked_capacity(capacity: float | str) -> float | str:
    try:
        amount = float(capacity)
    except ValueError:
        try:
            return f"{percentage(str(capacity)):.15g}%"
        except InputError as error:
            raise InputError(f"capacity (--capacity) {error}, not {capacity!r}") from None
    if not (math.isfinite(amount) and amount > 0):
        raise InputError(f"capacity (--capacity) must be above 0, not {amount:g}")
    return int(amount) if amount % 1 == 0 and amount < 2**53 else amount


def _log_facts(log: RequestLog, alpha: float) -> dict[str, Any]:
    sizes = np.ones(len(log.contents)) if log.sizes is None else log.sizes
    sent = sizes[log.requests.contents] if log.requests.sent is None else log.requests.sent
    return {
        "requests": log.requests.users.size,
        "carried": log.carried,
        "volume": float(sizes.sum()),
        "unit": "contents" if log.sizes is None else "MB",
        "one_unit": "content" if log.sizes is None else "MB",
        "backhaul_price": _rounded(alpha / (sent.mean() or sizes.mean())),
        "content_cost": 0.0,
    }


def _require_known_family(family: str | None) -> None:
    if family is None:
        return
    from scipy import stats  # slow to import, and needed only here

    if not isinstance(getattr(stats, family, None), stats.rv_continuous):
        raise InputError(
            f"family (--family): {family!r} is not a continuous distribution of scipy.stats, "
            "such as lognorm, gamma or expon"
        )


def _placeholder_cost(
    interests: Interests, values: np.ndarray, alpha: float, capacity: float | str
) -> float:
    """One at which a posted price makes a profit on enough contents to fill the cache."""
    prices = np.sort(values)
    accepting = np.arange(len(prices), 0, -1) / len(prices)
    earned_per_request = ((prices - alpha) * accepting).max()
    requests = np.bincount(interests.matrix.indices, interests.matrix.data)
    requests = np.sort(requests[requests > 0])[::-1]
    slots = math.ceil(capacity_in_sizes(capacity, np.ones(len(interests.contents))))
    return _rounded(CONTENT_SHARE * earned_per_request * requests[min(slots, len(requests)) - 1])


def _rounded(amount: float) -> float:
    return float(f"{amount:.2g}")


def _pinned(read: Interests | RequestLog) -> dict[str, str | int]:
    """The guesses to write down, so that they can be seen and changed."""
    form, columns = read.reading.form, read.reading.columns
    if form == "wide matrix":
        return {"format": "wide"}
    is_log = isinstance(read, RequestLog)
    pinned: dict[str, str | int] = {} if is_log or form == "long table" else {"format": "log"}
    if form in ("long table", "table of requests"):
        options = (LogSource if is_log else InterestsSource).model_fields
        return pinned | {role: column for role, column in columns.items() if role in options}
    has_sites = read.requests.has_sites if isinstance(read, RequestLog) else "site" in columns
    return pinned | ({"site": True} if has_sites else {})


def _comment(lines: list[str]) -> str:
    printable = ("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
    wrapper = textwrap.TextWrapper(
        98, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(f"# {part}" for line in printable for part in wrapper.wrap(line))


def _write(path: Path, text: str, force: bool) -> None:
    data = text.encode("utf-8")
    try:
        if path.is_file() and not force and path.read_bytes() != data:
            raise InputError(
                f"{path} exists and says something else; replace it with --force, or choose "
                "another place with --out"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None
