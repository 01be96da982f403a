"""The keys of a scenario file, and what each may hold."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WrapValidator, model_validator

from cachebid.mechanism import CARA, CRRA, Preferences, Prior, Shock
from cachebid.mechanism.market_checks import percentage
from cachebid.mechanism.priors.scipy_forms import is_distribution

from .files import (
    BidsSource,
    ContentsSource,
    InterestsSource,
    LogSource,
    OffersSource,
    SegmentsSource,
    StationsSource,
    ValuesSource,
)
from .files.sources import Spec
from .limits import MAX_CONTENTS, MAX_ROWS, MAX_USERS

Amount = Annotated[float, Field(ge=0, le=1e100)]
Positive = Annotated[float, Field(ge=1e-100, le=1e100)]
TypeValue = Annotated[float, Field(ge=-1e100, le=1e100)]
Name = Annotated[str, Field(min_length=1)]
BY_SEGMENT = ("priors", "risks", "budgets")  # the keys of a population that name segments


def _object_or_table(value: Any, as_table: Callable[[Any], Any]) -> Any:
    is_object = isinstance(value, Prior) or is_distribution(value) or hasattr(value, "ppf")
    return value if is_object else as_table(value)


# A prior's keys depend on its kind, so it is checked on its own, against one of PRIOR_SPECS.
# From Python, the prior itself or a SciPy distribution may stand for the table.
PriorTable = Annotated[dict[str, Any], WrapValidator(_object_or_table)]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 1e100


def _quality(value: Any) -> float | str:
    if value == "optimal" or (is_number(value) and value >= 1e-100):
        return value
    raise ValueError('should be a positive number, or "optimal"')


def _one_or_many_costs(value: Any) -> float | list[float]:
    if all(
        is_number(cost) and cost >= 0 for cost in (value if isinstance(value, list) else [value])
    ):
        return value
    raise ValueError("should be a number from 0 up, or a list with one for each content")


def _capacity(value: Any) -> float | str:
    if isinstance(value, str):
        percentage(value)
    elif not (is_number(value) and value >= 1e-100):
        raise ValueError('should be positive: a number, or a percentage such as "5%"')
    return value


def _weights(value: Any) -> dict[str, float]:
    """A list of contents gives each a weight of 1."""
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return dict.fromkeys(value, 1.0)
    if not (isinstance(value, dict) and all(isinstance(name, str) for name in value)):
        raise ValueError("should be a list of contents' names, or weights such as { news = 3 }")
    for name, weight in value.items():
        if not (is_number(weight) and weight >= 0):
            raise ValueError(
                f"the weight of {name!r} should be a number from 0 up, not {weight!r:.60}"
            )
    return value


class UniformSpec(Spec):
    kind: Literal["uniform"]
    low: TypeValue
    high: TypeValue


class ExponentialSpec(Spec):
    kind: Literal["exponential"]
    mean: Positive


class DiscreteSpec(Spec):
    kind: Literal["discrete"]
    values: list[TypeValue] = Field(min_length=1)
    weights: list[Amount] | None = None


class SamplesSpec(ValuesSource):
    kind: Literal["samples"]
    family: str | None = None


class OffersSpec(OffersSource):
    kind: Literal["offers"]
    family: str | None = None


class BidsSpec(BidsSource):
    kind: Literal["bids"]
    family: str | None = None


PRIOR_SPECS: dict[str, type[Spec]] = {
    "uniform": UniformSpec,
    "exponential": ExponentialSpec,
    "discrete": DiscreteSpec,
    "samples": SamplesSpec,
    "offers": OffersSpec,
    "bids": BidsSpec,
}


class DeliveryCostSpec(Spec):
    alpha: Amount
    power: Positive = 2.0


class RiskSpec(Spec):
    kind: Literal["cara", "crra"]
    aversion: Amount
    wealth: Amount | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.kind == "cara" and self.wealth is not None:
            raise ValueError('wealth changes nothing under "cara"; leave it out, or choose "crra"')
        self.preferences()
        return self

    def preferences(self, budget: float | None = None) -> Preferences:
        if self.kind == "cara":
            return CARA(self.aversion, budget=budget)
        return CRRA(self.aversion, self.wealth or 0, budget=budget)


class ShockSpec(Spec):
    values: list[Positive] = Field(min_length=1)
    weights: list[Amount] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        Shock(self.values, self.weights)
        return self


class ContentSpec(Spec):
    name: Name
    cost: Amount
    size: Positive = 1.0


class StationSpec(Spec):
    name: Name
    capacity: Annotated[float | str, PlainValidator(_capacity)] | None = None


class UserSpec(Spec):
    name: Name
    interests: Annotated[dict[str, float], PlainValidator(_weights)]
    prior: PriorTable
    belief: PriorTable | None = None
    risk: RiskSpec | None = None
    budget: Amount | None = None
    stations: list[Name] | None = None
    count: int = Field(default=1, ge=1, le=MAX_USERS)


class GenerateSpec(Spec):
    users: int = Field(ge=1, le=MAX_USERS)
    contents: int | None = Field(default=None, ge=1, le=MAX_CONTENTS)
    interests_per_user: int | None = Field(default=None, ge=0)
    requests: int | None = Field(default=None, ge=1, le=MAX_ROWS)
    zipf: float | None = Field(default=None, ge=0, le=20)
    popularity: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(default=None, min_length=1)
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _one_recipe(self) -> Self:
        if self.requests is not None:
            if self.contents is None or (self.popularity, self.interests_per_user) != (None, None):
                raise ValueError("requests needs contents, and no popularity or interests_per_user")
        elif self.popularity is not None:
            if (self.contents, self.interests_per_user, self.zipf) != (None, None, None):
                raise ValueError("popularity cannot go with contents, interests_per_user or zipf")
        elif self.contents is None or self.interests_per_user is None:
            raise ValueError("needs popularity, or contents with interests_per_user or requests")
        elif self.interests_per_user > self.contents:
            raise ValueError(f"interests_per_user is more than the {self.contents} contents")
        return self


class PopulationSpec(Spec):
    interests: InterestsSource | None = None
    log: LogSource | None = None
    generate: GenerateSpec | None = None
    weighted: bool | None = None
    prior: PriorTable | None = None
    belief: PriorTable | None = None
    segments: SegmentsSource | None = None
    priors: dict[str, PriorTable] = Field(default_factory=dict)
    risk: RiskSpec | None = None
    budget: Amount | None = None
    risks: dict[str, RiskSpec] = Field(default_factory=dict)
    budgets: dict[str, Amount] = Field(default_factory=dict)
    content_cost: Annotated[float | list[float], PlainValidator(_one_or_many_costs)] | None = None
    content_size: Positive | None = None
    contents: ContentsSource | None = None
    stations: StationsSource | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if [self.interests, self.log, self.generate].count(None) != 2:
            raise ValueError("needs exactly one of interests, log and generate")
        if self.interests and self.interests.weighted and self.weighted is False:
            raise ValueError("weighted is false here, but true in interests")
        if self.stations and self.log and self.log.station:
            raise ValueError(
                "takes its stations from the log's station, or from stations; not both"
            )
        if self.prior is None and not self.priors:
            raise ValueError("needs a prior")
        for key in BY_SEGMENT:
            if getattr(self, key) and self.segments is None:
                raise ValueError(f"{key} by segment need segments = {{ file, user, segment }}")
        if self.content_cost is None and self.contents is None and self.log is None:
            raise ValueError("needs content_cost, or a table of contents")
        return self


class ScenarioSpec(Spec):
    quality: Annotated[float | Literal["optimal"], PlainValidator(_quality)] = 1.0
    delivery_cost: DeliveryCostSpec = DeliveryCostSpec(alpha=0.0)
    capacity: Annotated[float | str, PlainValidator(_capacity)] = 1.0
    backhaul_price: Amount = 0.0
    storage_price: Amount = 0.0
    risk: RiskSpec | None = None
    budget: Amount | None = None
    shock: ShockSpec | None = None
    stations: list[StationSpec] | None = Field(default=None, min_length=1)
    whole_contents: bool = False
    contents: list[ContentSpec] | None = Field(default=None, min_length=1)
    users: list[UserSpec] | None = Field(default=None, min_length=1)
    population: PopulationSpec | None = None

    @model_validator(mode="after")
    def _one_way_to_list_users(self) -> Self:
        lists = [self.contents is not None, self.users is not None]
        if any(lists) if self.population else not all(lists):
            raise ValueError("needs either [[contents]] and [[users]], or [population] alone")
        return self
