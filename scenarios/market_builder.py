"""From a scenario's keys to its market, reading the files that it names."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cachebid.mechanism import (
    InputError,
    Market,
    PowerCost,
    Preferences,
    Prior,
    Shock,
)
from cachebid.mechanism.arrays import Floats

from . import limits
from .data_files import DataFiles
from .error_messages import Place
from .files import Requests, mean_transfers, read_contents, read_interests, read_log, read_segments
from .pilots.builder import STRANGER
from .prior_builder import PriorBuilder
from .random_interests import independent_interests, random_log, zipf_interests
from .schema import (
    BY_SEGMENT,
    GenerateSpec,
    PopulationSpec,
    PriorTable,
    RiskSpec,
    ScenarioSpec,
    is_number,
)
from .suggestions import suggestion

NO_SEGMENT = "(no segment)"


class _Demand(NamedTuple):
    matrix: sparse.csr_array  # of weights
    users: Sequence[str] | None = None
    contents: Sequence[str] | None = None
    sizes: Floats | None = None


class MarketBuilder:
    """With `forgives_strangers`, a user with no segment or no prior is no fault."""

    def __init__(
        self, root: Place, files: DataFiles, priors: PriorBuilder, forgives_strangers: bool
    ) -> None:
        self._forgives_strangers = forgives_strangers
        self._root, self._files, self._priors = root, files, priors
        self.requests: Requests | None = None

    def build(self, spec: ScenarioSpec) -> Market:
        shock = Shock(spec.shock.values, spec.shock.weights) if spec.shock else None
        if spec.population:
            parts = self._population(spec.population, self._root / "population")
            parts["preferences"] = _population_preferences(spec, spec.population, parts["segments"])
        else:
            parts = self._listed(spec, shock)
        try:
            return Market(
                **parts,
                quality=1.0 if spec.quality == "optimal" else spec.quality,
                delivery_cost=PowerCost(spec.delivery_cost.alpha, spec.delivery_cost.power),
                capacity=spec.capacity,
                backhaul_price=spec.backhaul_price,
                storage_price=spec.storage_price,
                shock=shock,
            )
        except InputError as error:
            raise self._root.error(str(error)) from None

    def _listed(self, spec: ScenarioSpec, shock: Shock | None) -> dict[str, Any]:
        contents, users = spec.contents or [], spec.users or []
        columns: dict[str, int] = {}
        for position, content in enumerate(contents):
            if columns.setdefault(_composed(content.name), position) != position:
                raise (self._root / "contents" / position / "name").error("this name is used twice")
        counts = [user.count for user in users]
        limits.require_at_most(sum(counts), limits.MAX_USERS, "users", self._root.source)
        pairs = sum(user.count * len(user.interests) for user in users)
        limits.require_at_most(pairs, limits.MAX_INTERESTS, "interests", self._root.source)

        names: dict[str, None] = {}
        wanted, priors, beliefs, preferences, segments = [], [], [], [], []
        for position, user in enumerate(users):
            place = self._root / "users" / position
            for name in map(_composed, user.interests):
                if name not in columns:
                    hint = suggestion(name, columns)
                    raise (place / "interests").error(f"unknown content {name!r}; {hint}")
            copies = [f"{user.name}-{k + 1}" for k in range(user.count)]
            own = copies if user.count > 1 else [user.name]
            if any(name in names for name in own):
                raise (place / "name").error("this name is used twice")
            names.update(dict.fromkeys(own))
            wanted.append({columns[_composed(name)]: own for name, own in user.interests.items()})
            segments += [user.name] * user.count
            prior = self._priors.build(user.prior, place / "prior", user.name)
            if user.belief is None:
                belief = shock.applied_to(prior).marginal if shock else prior
            else:
                belief = self._priors.build(user.belief, place / "belief", user.name)
            preferences += [
                _preferences([user.risk, spec.risk], [user.budget, spec.budget])
            ] * user.count
            priors += [prior] * user.count
            beliefs += [belief] * user.count
        flat = np.array([column for row in wanted for column in row], dtype=np.int64)
        weights = np.array([weight for row in wanted for weight in row.values()], dtype=float)
        rows = (weights, flat, np.cumsum([0, *map(len, wanted)]))
        interests = sparse.csr_array(rows, shape=(len(users), len(contents)))
        is_as_believed = all(user.belief is None for user in users) or (
            beliefs == priors and not shock
        )
        return {
            "interests": interests[np.repeat(np.arange(len(users)), counts)],
            "costs": [content.cost for content in contents],
            "sizes": [content.size for content in contents],
            "priors": priors,
            "beliefs": None if is_as_believed else beliefs,
            "preferences": preferences,
            "user_names": list(names),
            "content_names": list(columns),
            "weighted": bool((weights != 1).any()),
            "segments": segments,
        }

    def _population(self, spec: PopulationSpec, place: Place) -> dict[str, Any]:
        demand = self._demand(spec, place)
        matrix, users, contents, _ = demand
        costs, sizes = self._costs_and_sizes(spec, place, demand)
        self._settle_anonymous_contents(spec, place)
        transfers = self._transfers(spec, sizes)
        segments = self._segments(spec, place, users, matrix.shape[0])

        def per_user(key: str, own_tables: dict[str, PriorTable]) -> Prior | list[Prior]:
            table = getattr(spec, key)
            if segments is None:
                return self._priors.build(table, place / key)

            def of_segment(segment: str) -> Prior:
                if segment in own_tables:
                    return self._priors.build(own_tables[segment], place / "priors" / segment)
                if table is None:
                    raise (place / "priors").error(f"there is no prior for the segment {segment!r}")
                return self._priors.build(table, place / key, segment)

            by_segment = {}
            for segment in dict.fromkeys(segments):
                try:
                    by_segment[segment] = of_segment(segment)
                except InputError:
                    if not self._forgives_strangers:
                        raise
                    by_segment[segment] = STRANGER
            return [by_segment[segment] for segment in segments]

        return {
            "interests": matrix,
            "costs": costs,
            "sizes": sizes,
            "transfers": transfers,
            "priors": per_user("prior", spec.priors),
            "beliefs": None if spec.belief is None else per_user("belief", {}),
            "user_names": users,
            "content_names": contents,
            "weighted": spec.weighted is not False and bool((matrix.data != 1).any()),
            "segments": segments,
        }

    def _demand(self, spec: PopulationSpec, place: Place) -> _Demand:
        if spec.log:
            log = self._files.read(read_log, spec.log, place / "log")
            self.requests = log.requests
            return _Demand(log.matrix, log.users, log.contents, log.sizes)
        if spec.interests:
            source = spec.interests.model_copy(update={"weighted": True} if spec.weighted else {})
            read = self._files.read(read_interests, source, place / "interests")
            return _Demand(read.matrix, read.users, read.contents)
        recipe = spec.generate
        assert recipe
        if recipe.requests is None:
            return _Demand(self._generated(recipe, place / "generate"))
        shape = recipe.users, recipe.contents or 1
        self.requests, sizes = random_log(*shape, recipe.requests, recipe.zipf or 0.0, recipe.seed)
        return _Demand(self.requests.weights(shape), sizes=sizes)

    def _generated(self, spec: GenerateSpec, place: Place) -> sparse.csr_array:
        each = spec.interests_per_user or 0
        cells = spec.users * (len(spec.popularity) if spec.popularity else each)
        if cells > limits.MAX_INTERESTS:
            raise place.error(f"{cells:,} interests is over the limit of {limits.MAX_INTERESTS:,}")
        if spec.popularity:
            return independent_interests(spec.users, spec.popularity, spec.seed)
        return zipf_interests(spec.users, spec.contents or 1, each, spec.zipf or 0.0, spec.seed)

    def _costs_and_sizes(
        self, spec: PopulationSpec, place: Place, demand: _Demand
    ) -> tuple[Floats, Floats]:
        names, count = demand.contents, demand.matrix.shape[1]
        if isinstance(spec.content_cost, list) and len(spec.content_cost) != count:
            raise (place / "content_cost").error(
                f"there are {count} contents but {len(spec.content_cost)} costs"
            )
        costs = np.full(count, spec.content_cost, dtype=float)  # NaN if it is left out
        given_sizes = spec.content_size or demand.sizes
        sizes = np.full(count, 1.0 if given_sizes is None else given_sizes)
        if spec.contents is None:
            return np.nan_to_num(costs), sizes  # only a log may leave the cost out
        table = self._files.read(read_contents, spec.contents, place / "contents")
        names = names or [f"c{i + 1}" for i in range(count)]
        row_of = {name: row for row, name in enumerate(table.names)}
        rows = np.array([row_of.get(name, -1) for name in names])
        if table.costs is not None:
            costs[rows >= 0] = table.costs[rows[rows >= 0]]
        if table.sizes is not None:
            sizes[rows >= 0] = table.sizes[rows[rows >= 0]]
            if given_sizes is None:
                sizes[rows < 0] = np.nan
        for what, values in (("cost", costs), ("size", sizes)):
            missing = np.flatnonzero(np.isnan(values))
            if missing.size:
                raise (place / "contents").error(
                    f"{spec.contents.file} gives no {what} for {missing.size:,} contents, such as "
                    f"{names[missing[0]]!r}; add them, or set content_{what} for those left out"
                )
        unlisted, unwanted = int((rows < 0).sum()), len(table.names) - int((rows >= 0).sum())
        if unlisted or unwanted:
            self._files.notes.append(
                f"{spec.contents.file}: {unlisted:,} contents are not in it and take the defaults; "
                f"{unwanted:,} of its rows name contents that nobody wants"
            )
        return costs, sizes

    def _settle_anonymous_contents(self, spec: PopulationSpec, place: Place) -> None:
        """Apply the scenario's sizes and costs to contents that only anonymous requests want."""
        if not (self.requests and (anonymous := self.requests.anonymous)):
            return
        names = anonymous.names
        sizes = np.full(len(names), spec.content_size or anonymous.sizes)
        costs = np.full(len(names), spec.content_cost if is_number(spec.content_cost) else 0.0)
        table = spec.contents and self._files.read(read_contents, spec.contents, place / "contents")

        def as_listed(column: Floats | None, otherwise: Floats) -> Floats:
            if not table or column is None:
                return otherwise
            listed = dict(zip(table.names, column, strict=True))
            return np.fromiter(map(listed.get, names, otherwise), float)

        if table:
            sizes, costs = as_listed(table.sizes, sizes), as_listed(table.costs, costs)
        self.requests = replace(
            self.requests, anonymous=replace(anonymous, sizes=sizes, costs=costs)
        )

    def _transfers(self, spec: PopulationSpec, sizes: Floats) -> Floats | None:
        """Take them from the log's bytes, unless one size for all has put those aside."""
        if not self.requests:
            return None
        if spec.content_size:
            self.requests = replace(self.requests, sent=None)
        return mean_transfers(self.requests.contents, self.requests.sent, sizes)

    def _segments(
        self, spec: PopulationSpec, place: Place, names: Sequence[str] | None, count: int
    ) -> list[str] | None:
        if spec.segments is None:
            return None
        of_user = self._files.read(read_segments, spec.segments, place / "segments").of_user
        names = names or [f"u{j + 1}" for j in range(count)]
        missing = [name for name in names if name not in of_user]
        if missing and not self._forgives_strangers:
            raise (place / "segments").error(
                f"{spec.segments.file} gives no segment for {len(missing):,} users, such as "
                f"{missing[0]!r}"
            )
        known = dict.fromkeys(of_user.values())
        for key in BY_SEGMENT:
            for segment in getattr(spec, key):
                if segment not in known:
                    hint = suggestion(segment, known)
                    raise (place / key / segment).error(f"no user is in this segment; {hint}")
        return [of_user.get(name, NO_SEGMENT) for name in names]


def _population_preferences(
    spec: ScenarioSpec, population: PopulationSpec, segments: list[str] | None
) -> Preferences | list[Preferences]:
    def of(segment: str) -> Preferences:
        risks = [population.risks.get(segment), population.risk, spec.risk]
        return _preferences(
            risks, [population.budgets.get(segment), population.budget, spec.budget]
        )

    if segments is None:
        return of("")
    by_segment = {segment: of(segment) for segment in set(segments)}
    return [by_segment[segment] for segment in segments]


def _preferences(risks: list[RiskSpec | None], budgets: list[float | None]) -> Preferences:
    """The first of each that is given counts."""
    risk = next(filter(None, risks), None)
    budget = next((own for own in budgets if own is not None), None)
    return risk.preferences(budget) if risk else Preferences(budget=budget)


def _composed(name: str) -> str:
    """Two spellings of é look the same in an editor, so they are the same name."""
    return unicodedata.normalize("NFC", name)
