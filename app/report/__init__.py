"""One self-contained HTML page for a result. Jinja escapes everything that goes into it."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined

from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.scenarios.toml_text import toml_file

from ..readable import readable
from ..tables import caption, shown_tables

_MOST_ROWS = 60
_MOST_SCENARIO_CHARACTERS = 1_000_000
_TITLES = {  # where the command's name is not enough
    "run": "Comparison of mechanisms",
    "clear": "One auction",
    "learning": "Do users find the truth?",
    "play": "Repeated play",
    "evolve": "Which behaviours survive?",
    "replay": "Replay of a request log",
    "paper": "The paper's studies, measured again",
    "quality": "Delivery quality",
    "fit": "Fitted priors",
    "sample-size": "Profit from learned priors",
}
_PAGES = Environment(
    loader=PackageLoader(__name__, "."), autoescape=True, undefined=StrictUndefined
)


def render_report(record: Record, images: dict[str, bytes], captions: dict[str, str]) -> str:
    scenario = record.provenance["scenario"]
    definition = toml_file(scenario["definition"]) if scenario and scenario["definition"] else ""
    tables = {name: table for name, table in record.tables.items() if len(table)}
    return _PAGES.get_template("report.html.jinja").render(
        title=_TITLES.get(record.kind, record.kind.capitalize()),
        record=record,
        scenario=scenario,
        definition=definition,
        is_too_long=len(definition) > _MOST_SCENARIO_CHARACTERS,
        decision=record.summary.get("decision", []),
        shown=shown_tables(record),
        caption=caption(record),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        captions=captions,
        tables={name: readable(table.head(_MOST_ROWS)) for name, table in tables.items()},
    )


def render_fragment(record: Record) -> str:
    shown, template = shown_tables(record, _MOST_ROWS), _PAGES.get_template("fragment.html.jinja")
    return template.render(record=record, shown=shown, caption=caption(record))
