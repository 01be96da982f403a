"""What every experiment goes through: its arguments are read, it runs, and its result is saved."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from cachebid.experiments.harness.behaviours import choose_behaviours
from cachebid.experiments.harness.lists import split_words
from cachebid.experiments.harness.mechanism_choice import choose, choose_all
from cachebid.experiments.harness.mixes import read_mix
from cachebid.experiments.harness.results.assumptions import (
    beyond_the_proof,
    made_up_money,
    of_the_pilot,
    of_the_pool,
)
from cachebid.experiments.harness.results.output import Findings, Output
from cachebid.experiments.harness.results.record import provenance
from cachebid.experiments.harness.settings import Settings
from cachebid.experiments.harness.starts import read_starts
from cachebid.experiments.harness.studies.over import read_ranges
from cachebid.experiments.harness.studies.variations import read_variations
from cachebid.experiments.replay.policy_choice import choose_policies, choose_with_its_policy
from cachebid.mechanism.errors import interruptible
from cachebid.scenarios.from_tables import by_name
from cachebid.scenarios.scenario import load_scenario

from .keeping import inputs_of
from .repeating import repeating_command
from .result import Interrupted, Result, prepare_folder

_WITHOUT_PLAY = ("clear", "fit")
_SAVES = ContextVar("saves", default=True)
#: From each form that an argument may be given in, to the one that experiments take.
_READERS: dict[str, Callable[[Any], Any]] = {
    "scenario": load_scenario,
    "mechanism": choose,
    "mechanisms": choose_all,
    "baseline": lambda given: None if given is None else choose(given),
    "mix": read_mix,
    "behaviours": choose_behaviours,
    "vary": read_variations,
    "over": read_ranges,
    "start": read_starts,
    "users": lambda given: split_words(given) if isinstance(given, str) else given,
    "samples": lambda given: None if given is None else np.ravel(given).tolist(),
    "policies": choose_policies,
    "capacities": lambda given: _listed(split_words(given) if isinstance(given, str) else given),
}
#: By command, where an argument means something else.
_OWN_READERS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "replay": {
        "mechanisms": lambda given: choose_all(given, choose_with_its_policy) if given else [],
        "baseline": lambda given: None if given is None else choose_with_its_policy(given),
    },
}


def perform(function: Callable[..., Result], place: str, given: dict[str, Any]) -> Result:
    """Runs the experiment at `place` on what the public `function` was `given`.

    The experiment names the arguments that it wants. `settings` holds those that all share.
    """
    experiment = resolve_name(f"cachebid.experiments.{place}")
    wanted = inspect.signature(experiment).parameters
    arguments = _read(given, _READERS | _OWN_READERS.get(function.__name__, {}))
    scenario = arguments.get("scenario")
    has_market = function.__name__ != "replay" or arguments["mechanisms"]
    if scenario and has_market:
        scenario._require_users()
    shared = {field.name: arguments.get(field.name) for field in fields(Settings)}
    settings = Settings(**{name: value for name, value in shared.items() if value is not None})
    if "out" not in wanted:
        prepare_folder(given["out"])  # so that an unusable one is refused before the work
    offered = arguments | {"settings": settings}
    with interruptible():
        output: Output = experiment(**{name: offered[name] for name in wanted})

    kind = function.__name__.replace("_", "-")
    command = repeating_command(function, arguments)
    origin = provenance(scenario, settings.seed, output.settings, command, settings.worker_versions)
    if inputs := inputs_of(function, arguments):
        origin["inputs"] = inputs
    notes = [*(scenario.notes if scenario else []), *output.summary.get("notes", [])]
    findings = output.findings
    if scenario and has_market and kind != "fit":
        findings = Findings(made_up_money(scenario)) + findings
    if scenario and kind not in _WITHOUT_PLAY:
        findings += Findings(warnings=beyond_the_proof(scenario.market, output.varied))
        if has_market:
            findings += Findings(warnings=of_the_pilot(scenario, kind in ("run", "replay")))
    if scenario and has_market and kind not in ("run", "fit"):
        findings += Findings(warnings=of_the_pool(scenario.market))
    summary = output.summary | {
        "answer": findings.answer,
        "warnings": findings.warnings,
        "notes": notes,
    }
    result = Result(kind, findings.sentences(), summary, output.tables, origin)
    if given["out"] is not None:
        result.folder = Path(output.folder or given["out"])
    if _SAVES.get():
        save(result)
    if output.was_interrupted:
        raise Interrupted(result)
    return result


@contextmanager
def leaving_unsaved() -> Iterator[None]:
    """Let the caller `save` each result, so that it can show the answer first."""
    token = _SAVES.set(False)
    try:
        yield
    finally:
        _SAVES.reset(token)


def save(result: Result, may_fork: bool = False) -> None:
    """Write it to its folder, if it has one. The work is done, so only a second Ctrl-C loses it."""
    if result.folder is None:
        return
    try:
        result._write(result.folder, may_fork)
    except KeyboardInterrupt:
        result._write(result.folder, may_fork)
        raise Interrupted(result) from None


def _listed(given: Any) -> list[Any] | None:
    return None if given is None else np.ravel(np.array(given, dtype=object)).tolist()


def _read(given: dict[str, Any], readers: dict[str, Callable[[Any], Any]]) -> dict[str, Any]:
    read = {name: readers[name](given[name]) for name in given if name in readers}
    if "reports" in given and not isinstance(given["reports"], str | os.PathLike):
        read["reports"] = by_name(given["reports"], read["scenario"].market.user_names, "reports")
    return given | read
