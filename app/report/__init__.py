"""One self-contained HTML page for a result. Jinja escapes everything that goes into it."""

import base64
import re
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from cachebid.experiments.harness.results.record import Record
from cachebid.scenarios.toml_text import toml_file

from ..keeping import FOLDER
from ..readable import readable
from ..tables import caption, has_gaining_search, shown_tables

if TYPE_CHECKING:
    from ..figures import Picture

_MOST_ROWS = 60
_MOST_SCENARIO_CHARACTERS = 1_000_000
_TITLES = {  # where the command's name is not enough
    "run": "Comparison of mechanisms",
    "clear": "One auction",
    "learning": "Do users find the truth?",
    "play": "Repeated play",
    "evolve": "Which behaviours survive?",
    "replay": "Replay of a request log",
    "optimize": "The best setting",
    "paper": "The paper's studies, measured again",
    "quality": "Delivery quality",
    "fit": "Fitted priors",
    "sample-size": "Profit from learned priors",
}
_PAGES = Environment(
    loader=PackageLoader(__name__, "."), autoescape=True, undefined=StrictUndefined
)


def _prose(text: str) -> Markup:
    """A sentence, with what a terminal shows between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_PAGES.filters |= {
    "prose": _prose,
    "parts": re.compile(r" (?=[±(])").split,
    "base64": lambda data: base64.b64encode(data).decode(),
}


def render_report(
    record: Record, pictures: "dict[str, tuple[Picture, Picture]]", captions: dict[str, str]
) -> str:
    """Each figure has a wide picture and a narrow one, and the window's width picks one."""
    scenario = record.provenance["scenario"]
    definition = toml_file(scenario["definition"]) if scenario and scenario["definition"] else ""
    tables = {name: table for name, table in record.tables.items() if len(table)}
    return _PAGES.get_template("report.html.jinja").render(
        title=_TITLES.get(record.kind, record.kind.capitalize()),
        record=record,
        scenario=scenario,
        definition=definition,
        is_too_long=len(definition) > _MOST_SCENARIO_CHARACTERS,
        decision=_decision(record),
        shown=shown_tables(record),
        caption=caption(record),
        pictures=pictures,
        inputs=record.provenance.get("inputs"),
        copies=FOLDER,
        captions=captions,
        tables={name: readable(table.head(_MOST_ROWS)) for name, table in tables.items()},
    )


def _decision(record: Record) -> list[str]:
    """The first findings, if they are what the reader came for."""
    if has_gaining_search(record):
        return record.findings[: 1 + record.tables["other-deviations"].profitable.sum()]
    return record.summary.get("decision", [])


def render_fragment(record: Record) -> str:
    shown, template = shown_tables(record, _MOST_ROWS), _PAGES.get_template("fragment.html.jinja")
    return template.render(record=record, shown=shown, caption=caption(record))
