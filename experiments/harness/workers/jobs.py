"""A job is one market and some mechanisms. It travels to its worker whole."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from cachebid.agents.progress import Progress, quiet
from cachebid.mechanism import InputError
from cachebid.mechanism.errors import pass_on_interrupt
from cachebid.scenarios.scenario import Scenario

from ..mechanism_choice import MechanismChoice
from ..mixes import Mix, behaviours_in
from ..own_code.given import GivenClass
from ..own_code.objects import Reach, is_own
from ..results.record import plain
from ..results.wording import listing
from ..settings import Settings

Row = dict[str, Any]
Task = Callable[[Scenario, MechanismChoice, Settings], Row]


@dataclass(frozen=True)
class Job:
    labels: Row
    scenario: Callable[[], Scenario]  # called in its turn, so that few markets are in memory
    choices: Sequence[MechanismChoice]
    settings: Settings
    task: Task
    mix: Mix = field(default_factory=dict)  # that the task holds, whose classes must travel too

    def pack(self) -> bytes:
        """Everything that a worker needs, so that it reads no file."""
        scenario, settings = self.scenario(), replace(self.settings, progress=quiet)
        market = scenario.market
        bare = Scenario(scenario.name, market, scenario.optimises_quality)
        classes = [own.given for own in self.given_classes() if not own.file]
        priors = market.priors.distinct[:100] + market.beliefs.distinct[:100]
        parts = [
            *priors,
            *market.priors_before_shock.distinct[:100],
            *market.preferences.distinct[:100],
        ]
        objects = [*classes, *parts, market.delivery_cost]
        things = [own if hasattr(own, "__name__") else type(own) for own in objects]
        cargo = _names_of_own(things)
        try:
            with Reach(things).pickled_by_value():
                content = cloudpickle.dumps((bare, self.choices, settings, self.task))
        except Exception as error:
            raise _undeliverable(cargo, "pickling", error) from error
        return cloudpickle.dumps(cargo) + content  # first, for a worker that cannot load the rest

    def given_classes(self) -> list[GivenClass]:
        return [own.given for own in behaviours_in(self.mix) if own.given] + [
            own.given for own in self.choices
        ]


@dataclass(frozen=True)
class Answer:
    """A row for each mechanism that ran, and a message for each that did not."""

    rows: list[Row]
    failures: list[Row]

    @classmethod
    def failed(cls, error: BaseException | str, mechanism: str = "all") -> "Answer":
        if not isinstance(error, str):
            pass_on_interrupt(error)
        is_worded = isinstance(error, InputError | str)
        message = error if is_worded else f"{type(error).__name__}: {error}"
        return cls([], [{"mechanism": mechanism, "error": str(message)}])


def solve(packed: bytes, progress: Progress = quiet) -> Answer:
    stream = io.BytesIO(packed)
    cargo = cloudpickle.load(stream)
    try:
        scenario, choices, settings, task = cloudpickle.load(stream)
    except Exception as error:
        return Answer.failed(_undeliverable(cargo, "unpickling", error))
    return _answer(scenario, choices, replace(settings, progress=progress), task)


def _names_of_own(things: list[Any]) -> str:
    names = dict.fromkeys(thing.__name__ for thing in things if is_own(thing))
    return f"the job with {listing(names)}" if names else "the job"


def _undeliverable(cargo: str, step: str, error: Exception) -> InputError:
    cause = InputError.from_exception(f"{cargo} cannot go to a worker, since {step} it", error)
    return InputError(f"{cause}. With one worker and no scheduler, nothing is pickled")


def solve_here(job: Job, progress: Progress) -> Answer:
    """Unpickling a script's class in its own process would cut it off from the script's names."""
    try:
        scenario = job.scenario()
    except Exception as error:  # a bad value at one job must not stop the others
        return Answer.failed(error)
    return _answer(scenario, job.choices, replace(job.settings, progress=progress), job.task)


def _answer(
    scenario: Scenario, choices: Sequence[MechanismChoice], settings: Settings, task: Task
) -> Answer:
    rows, failures = [], []
    for choice in choices:
        try:
            figures = task(scenario, choice, settings)
            rows.append(plain({"mechanism": choice.name, **figures}))
        except Exception as error:  # reported with the point, so that the study goes on
            failures += Answer.failed(error, choice.name).failures
    return Answer(rows, failures)
