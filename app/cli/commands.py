"""A command for each public experiment. The work is imported only when one runs."""

import atexit
import gc
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import cachebid
from cachebid import api

from .dashboard import dashboard
from .exits import FaultFound, exit_code_of
from .init import init
from .jobs import CommandsByJob
from .options import OPTIONS, PARSERS, RESULTS

if TYPE_CHECKING:
    from ..result import Result

app = typer.Typer(
    cls=CommandsByJob,
    help="Strategic users in an edge-caching market: compare mechanisms, audit them, settle play.",
    epilog="The exit code is 1 if an audit finds a fault, 2 for bad input and 3 for a crash.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

#: For the arguments that Python requires, or leaves as None.
_DEFAULTS = {"scenario": "paper-uniform", "mechanism": "optimal", "mechanisms": "all"}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # compiling and drawing make many, and keep most
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cachebid {cachebid.__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Show the version.")


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def _add_command(function: Callable[..., Any]) -> None:
    """Typer reads a signature, so give it the function's own, with our options for its types."""

    def command(**given: Any) -> None:
        _perform(function, given)

    own, parameters = inspect.signature(function).parameters, []
    defaults = {name: own[name].default for name in own if name != "progress"}
    defaults |= {"details": False, "as_json": False}
    for name, default in defaults.items():
        if default in (None, inspect.Parameter.empty) and function not in (api.fit, api.replay):
            default = _DEFAULTS.get(name, default)
        default = list(filter(None, [default])) if name == "start" else default  # it may repeat
        kind = OPTIONS.get(name, type(default))
        parameters.append(inspect.Parameter(name, _KEYWORD, default=default, annotation=kind))
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    summary = (function.__doc__ or "").partition("\n")[0]
    app.command(function.__name__.replace("_", "-"), help=summary)(command)


def _load_libraries() -> None:
    """They make a great many objects and no garbage, so the collector need never walk them."""
    if "cachebid.agents" in sys.modules:
        return
    gc.disable()
    try:
        importlib.import_module("cachebid.agents")
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    finally:
        gc.enable()


def _perform(function: Callable[..., Any], given: dict[str, Any]) -> None:
    _load_libraries()
    from cachebid.experiments.audit.verdict import FAULTS

    from ..performing import leaving_unsaved
    from ..result import Interrupted
    from .progress import progress_lines

    as_json, has_details = given.pop("as_json"), given.pop("details")
    given |= {name: parse(given[name]) for name, parse in PARSERS.items() if given.get(name)}
    given["out"] = given["out"] or _default_folder(function.__name__, given)
    try:
        with progress_lines() as progress, leaving_unsaved():
            if "progress" in inspect.signature(function).parameters:
                given["progress"] = progress
            result = function(**given)
    except Interrupted as stop:
        _show_and_save(stop.result, as_json, has_details)
        raise
    _show_and_save(result, as_json, has_details)
    if failures := result.summary.get("failures"):
        listed = f"{result.folder}/failures.csv lists the points that failed"
        raise cachebid.InputError(f"{listed}; the first: {failures[0]['error']}")
    if result.summary.get("verdict") in FAULTS:
        raise FaultFound


def _show_and_save(result: "Result", as_json: bool, has_details: bool) -> None:
    """Give a person the answer before anything is drawn, and a program its JSON at the end."""
    from ..performing import save
    from ..result import Interrupted
    from .console import show, show_json, show_place

    conclude = partial(show_json, result) if as_json else partial(show_place, result, has_details)
    try:
        if not as_json:
            show(result, has_details)
    finally:  # a closed pipe loses no result
        try:
            save(result, may_fork=True)
        except Interrupted:
            conclude()
            raise
    conclude()


def _default_folder(command: str, given: dict[str, Any]) -> Path | None:
    """Named for the scenario, and for the mechanism where there is just one."""
    if command == "clear":
        return None
    parts = [command.replace("_", "-"), Path(given.get("scenario", "")).stem]
    mechanism = re.sub(r"[^\w.=-]+", "-", given.get("mechanism", "").rpartition(".py:")[2])
    parts += [mechanism, "{study}" * ("vary" in given or "over" in given)]
    return RESULTS / "-".join(filter(None, parts))


for _name, _function in vars(api).items():
    if inspect.isfunction(_function) and not _name.startswith("_"):
        _add_command(_function)
app.command()(init)
app.command()(dashboard)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal that lacks ± or a user's script
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would slow ours
    atexit.register(gc.freeze)  # or Python would walk all the garbage on its way out
    sys.exit(exit_code_of(lambda: app(prog_name="cachebid")))
