"""A scenario: a market, with the description that it came from."""

import hashlib
import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Union

import numpy as np

from cachebid.mechanism import InputError, Market, PowerCost
from cachebid.mechanism.arrays import Floats

from .built_in import BUILT_IN
from .data_files import DataFiles, checksum
from .error_messages import Place, UnknownKeyError
from .files import Requests, read_text
from .fitting import Fit
from .key_paths import copied, set_key
from .market_builder import MarketBuilder
from .pilots.builder import PilotBuilder
from .pilots.pilot import Pilot
from .placeholders import unreplaced
from .prior_builder import PriorBuilder
from .schema import ScenarioSpec
from .station_builder import StationBuilder
from .suggestions import suggestion

ScenarioLike = Union["Scenario", Market, Mapping[str, Any], str, os.PathLike[str]]

_MARKET_KEYS = (
    "quality",
    "capacity",
    "backhaul_price",
    "storage_price",
    "delivery_cost.alpha",
    "delivery_cost.power",
)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str  # as the user gave it
    market: Market  # at quality 1 if the quality is left to be optimised
    optimises_quality: bool = False
    data: dict[str, Any] | None = None  # its keys; None for a market made in Python
    notes: list[str] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list, repr=False)
    has_source: bool = False  # whether `name` is a file or a built-in that gives just this
    requests: Requests | None = field(default=None, repr=False)  # of its log, if it has one
    _folder: Path = field(default=Path(), repr=False)
    _paths: list[Path] = field(default_factory=list, repr=False)
    _unwritten: dict[str, Any] | None = field(default=None, repr=False)  # keys that hold objects
    _cache: dict[Any, Any] = field(default_factory=dict, repr=False)
    _placeholders: list[str] = field(default_factory=list, repr=False)  # left from `init`
    _pilots: list[Pilot] = field(default_factory=list, repr=False)  # that priors came from
    _stations: dict[str, float | str | None] = field(default_factory=dict, repr=False)  # capacities

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, such as `{"delivery_cost.alpha": 0.2}`."""
        data = copied(self.data or self._unwritten)
        if data is None:
            return self._with_market_values(values)
        for key, value in values.items():
            set_key(data, key, value, self.name)
        return _from_data(data, self.name, "", self._folder, self._cache)

    def _on_another_log(self, file: str, forgives_strangers: bool) -> "Scenario":
        """Return a copy that reads this file as its log. A stranger is a user with no prior."""
        data = copied(self.data)
        data["population"]["log"]["file"] = file
        return _from_data(data, self.name, "", self._folder, self._cache, forgives_strangers)

    def _with_market_values(self, values: Mapping[str, Any]) -> "Scenario":
        for key in values:
            if key not in _MARKET_KEYS:
                raise UnknownKeyError(
                    f"a market made in Python has no key {key!r}; {suggestion(key, _MARKET_KEYS)}"
                )
        changes = {key: value for key, value in values.items() if "." not in key}
        optimises = changes.get("quality", "optimal" if self.optimises_quality else 1) == "optimal"
        if optimises:
            changes["quality"] = 1.0
        cost = {key.partition(".")[2]: value for key, value in values.items() if "." in key}
        if cost and not isinstance(self.market.delivery_cost, PowerCost):
            raise UnknownKeyError(
                "this market's delivery cost is a function, with no alpha or power"
            )
        if cost:
            changes["delivery_cost"] = PowerCost(**vars(self.market.delivery_cost) | cost)
        return Scenario(self.name, self.market.replace(**changes), optimises)

    def _require_users(self) -> None:
        if self.requests and not self.requests.has_users:
            raise InputError(
                f"{self.name}: its log has user = false, so there is no market. Only replay takes "
                "a trace without users, and only with policies"
            )

    @property
    def _size_unit(self) -> str:
        """A log's sizes are in MB, unless the scenario puts its own in their place."""
        if (self.market.sizes == 1).all():
            return "contents"
        population = (self.data or {}).get("population") or {}
        has_own_sizes = population.get("content_size") or population.get("contents")
        return "MB" if self.requests and not has_own_sizes else "units of size"

    def describe(self) -> dict[str, Any]:
        """For a result's record: enough to recognise the scenario, and to write it again."""
        market = self.market
        return {
            "name": self.name,
            "users": market.n_users,
            "contents": market.stations.sizes.size if market.stations else market.n_contents,
            "interests": int(market.interests.nnz),
            "requests": float(market.requests.sum()),
            "size_unit": self._size_unit,
            "definition": self.data,
            "fingerprint": self.fingerprint,
        }

    @cached_property
    def data_files(self) -> dict[Path, tuple[Path, str]]:
        """Each file that it names: its path from the scenario's folder, and its checksum."""
        folder = self._folder
        return {
            path: (
                path.relative_to(folder) if path.is_relative_to(folder) else path,
                checksum(path),
            )
            for path in dict.fromkeys(self._paths)
        }

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the keys, a file that they name, or a Python market's numbers do."""
        keys = json.dumps([self.data, self.optimises_quality], sort_keys=True)
        digest = hashlib.sha256(keys.encode())
        for _, own in self.data_files.values():
            digest.update(bytes.fromhex(own))
        if self.data is None:
            market, ranks = self.market, (np.arange(64) + 0.5) / 64
            costs = [market.delivery_cost(quality) for quality in (0.5, 1.0, 2.0)]
            arrays = [market.interests.indptr, market.interests.indices, market.costs, market.sizes]
            arrays.append(np.array([market.quality, market.capacity, *costs], dtype=float))
            for priors in (market.priors, market.beliefs):
                arrays += [priors.kind, *(prior.quantile(ranks) for prior in priors.distinct)]
            # Left out at their defaults, so that a stored sweep still knows its market.
            arrays += [market.weights.data] * market.has_weights
            prices = np.array([market.backhaul_price, market.storage_price])
            arrays += [prices] * bool(prices.any())
            if market._has_transfers:
                arrays.append(market.transfers)
            if stations := market.stations:
                reach, whole = stations._reach, np.array([stations.whole_contents])
                arrays += [
                    stations.capacities,
                    stations._contents,
                    reach.indptr,
                    reach.indices,
                    whole,
                ]
            arrays += _departures(market)
            for array in arrays:
                digest.update(array.tobytes())
        return digest.hexdigest()[:16]


def _departures(market: Market) -> list[Floats]:
    """The numbers by which its users differ from the paper's."""
    preferences, shock = market.preferences, market.shock
    arrays = [shock.values, shock.probabilities] if shock else []
    if not preferences.are_plain:
        arrays += [preferences.kind, preferences.budgets, preferences.lowests]
        money = np.linspace(-1, 1, 65) * market.stakes.max()
        arrays += [own.utility(money.clip(own.lowest)) for own in preferences.distinct]
    return arrays


def load_scenario(source: ScenarioLike) -> Scenario:
    """From a TOML file, a built-in name, a dict with a file's keys, or a `Market`."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Market):
        return Scenario("market", source)
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "the scenario comes first, and is a file, a built-in name, a dict or a Market; not "
            f"{source!r:.60}"
        )
    name, path = os.fspath(source), Path(source)
    if name in BUILT_IN and not os.path.isfile(path):
        data = copied(BUILT_IN[name])
        return replace(_from_data(data, name, "", Path(), {}), has_source=True)
    if not path.suffix and not os.path.exists(path):
        raise InputError(f"{name}: no such file or built-in scenario; {suggestion(name, BUILT_IN)}")
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    scenario = _from_data(data, name, text, path.parent, {})
    return replace(scenario, has_source=True, _placeholders=unreplaced(text, data))


def _from_mapping(source: Mapping[str, Any]) -> Scenario:
    data = copied(dict(source))
    if not callable(data.get("delivery_cost")):
        return _from_data(data, "scenario", "", Path(), {})
    cost = data.pop("delivery_cost")
    plain = _from_data(data, "scenario", "", Path(), {})
    market = plain.market.replace(delivery_cost=cost)
    return replace(plain, market=market, data=None, _unwritten=None, _paths=[])


def _from_data(
    data: dict[str, Any],
    name: str,
    text: str,
    folder: Path,
    cache: dict[Any, Any],
    forgives_strangers: bool = False,
) -> Scenario:
    root = Place(name, text, data)
    spec = root.validate(ScenarioSpec, data)
    files = DataFiles(folder, cache)
    optimises = spec.quality == "optimal"
    pilots = PilotBuilder(files, quality=1.0 if optimises else float(spec.quality))
    priors = PriorBuilder(files, pilots)
    builder = MarketBuilder(root, files, priors, forgives_strangers)
    in_one_cache = builder.build(spec)
    stations = StationBuilder(spec, root, files, builder.requests)
    market = pilots.with_values_of_bids(stations.placed(in_one_cache))
    scenario = Scenario(
        name, market, optimises, data, files.notes, priors.fits, requests=stations.requests
    )
    scenario = replace(scenario, _stations=stations.capacities)
    if priors.has_objects:
        scenario = replace(scenario, data=None, _unwritten=data)
    return replace(
        scenario, _folder=folder, _paths=files.paths, _cache=cache, _pilots=pilots.pilots
    )
