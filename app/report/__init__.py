"""One self-contained HTML page for a result. Jinja escapes everything that goes into it."""

import base64
import re
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from cachebid.experiments.harness.results.record import Record
from cachebid.scenarios.toml_text import toml_file

from ..keeping import FOLDER
from ..views import view_of
from ..views.readable import readable

if TYPE_CHECKING:
    from ..figures.saving import Picture

_MOST_ROWS, _MOST_MAIN_ROWS = 60, 200
_MOST_SCENARIO_CHARACTERS = 1_000_000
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
    view, scenario = view_of(record), record.provenance["scenario"]
    definition = toml_file(scenario["definition"]) if scenario and scenario["definition"] else ""
    tables = {name: table for name, table in record.tables.items() if len(table)}
    return _PAGES.get_template("report.html.jinja").render(
        view=view,
        record=record,
        scenario=scenario,
        definition=definition,
        is_too_long=len(definition) > _MOST_SCENARIO_CHARACTERS,
        findings=view.findings(),
        shown=[table.head(_MOST_MAIN_ROWS) for table in view.tables()],
        pictures=pictures,
        inputs=record.provenance.get("inputs"),
        copies=FOLDER,
        captions=captions,
        tables={name: readable(table.head(_MOST_ROWS)) for name, table in tables.items()},
    )


def render_fragment(record: Record) -> str:
    view = view_of(record)
    return _PAGES.get_template("fragment.html.jinja").render(
        findings=view.findings(),
        shown=[table.head(_MOST_ROWS) for table in view.tables()],
        caption=view.caption(),
    )
