"""The page that Solara serves: Mesa's SolaraViz for the controls, beside two panels of ours.

The panels stay out of SolaraViz's own grid, where dragging a slider would drag its whole tile.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter
from reacton import ipywidgets

from cachebid.agents import Truthful
from cachebid.experiments.harness.as_played import typical_user
from cachebid.experiments.harness.results.wording import amount
from cachebid.mechanism import InputError, OptimalAuction
from cachebid.mechanism.arrays import Floats

from ..figures.colours import colour
from . import words
from .model import LiveModel
from .one_user import Curves, nearest
from .pictures import CELL_COLOURS, curve_pictures, market_pictures
from .run import Run
from .setup import Setup

#: The server puts its one setup here, since Solara finds the page by this module's name.
setups: list[Setup] = []

_LABELS = {
    "mechanism": "Mechanism",
    "behaviour": "Behaviour (auto is the default learner)",
    "start": "Learners start from",
    "quality": "Quality",
    "users": "Number of users",
}
_STYLE = """
.v-navigation-drawer { width: 300px !important; min-width: 300px !important; }
.v-navigation-drawer .v-card { margin: 4px 0 !important; }
.v-navigation-drawer .v-card__title { padding: 6px 16px; font-size: 16px; }
.v-navigation-drawer .v-card__text { padding-bottom: 8px; }
.v-navigation-drawer .v-select { margin-top: 0; }
/* With SolaraViz's "Use Threads" ticked, Play does not redraw. */
.v-navigation-drawer .v-input--checkbox { display: none; }
.v-navigation-drawer .v-label { font-size: 14px; }
.v-messages, .v-text-field__details { display: none !important; }
.board { max-width: 1000px; margin-top: -32px; padding: 0 8px;
         font-size: 14px; line-height: 20px; overflow-wrap: anywhere; }
.board .v-sheet { row-gap: 2px !important; }
.board img { display: block; width: 100%; max-width: none; margin: 0; }
.board .panels { display: grid; gap: 4px 0;
                 grid-template-columns: repeat(auto-fit, minmax(290px, 1fr)); }
.board .dials { display: flex; flex-wrap: wrap; align-items: center; gap: 0 20px;
                padding-top: 8px; }
.board .own-name { width: 170px; }
.board .dial { flex: 1 1 280px; }
.board .key { font-size: 12px; line-height: 16px; }
.board .swatch { display: inline-block; border-left: 14px solid; margin-right: 12px;
                 padding-left: 4px; }
.board .fault { display: block; border-left: 4px solid #d32f2f; padding: 8px 12px;
                white-space: pre-wrap; }
.board .lead { font-weight: 600; }
.board .v-label { min-width: 125px; font-size: 14px; color: inherit; }
.board .marker { position: absolute; width: 12px; height: 12px; margin: -6px; border-radius: 50%;
                 border: 2px solid black; }
"""


class Picks(NamedTuple):
    """The visitor's own choices. They are names and values, so that they outlast a Reset."""

    user: solara.Reactive[str]
    own_type: solara.Reactive[float | None]
    report: solara.Reactive[float | None]


@solara.component
def Page() -> None:
    setup = setups[0]
    opening = solara.use_memo(lambda: Run.opening(setup), [])
    live: solara.Reactive[Run] = solara.use_reactive(opening)
    run = live.value
    solara.use_effect(lambda: run.close, [run])
    selects = {
        name: {"type": "Select", "label": _LABELS[name], "value": setup.opening[name], "values": of}
        for name, of in setup.options().items()
    }
    title = f"cachebid: {Path(setup.scenario.name).name}"
    solara.Title(title)
    solara.Style(_STYLE)
    SolaraViz(live, components=[], model_params={"setup": setup, **selects}, name=title)
    Stage(run)


@solara.component
def Stage(run: Run) -> None:
    """The board, or else why there is none yet. A fault leaves the controls working."""
    update_counter.get()  # SolaraViz counts up after each step
    solara.use_thread(run.start, [run], intrusive_cancel=False)
    picks = Picks(solara.use_reactive(""), solara.use_reactive(None), solara.use_reactive(None))
    error, _ = solara.use_exception()
    if isinstance(error, InputError):
        run.fail(error)
    with solara.Div(classes=["board"]):
        if run.fault:
            solara.Text(run.fault, classes=["fault"])
        elif run.model:
            Board(run.model, picks)
        else:
            solara.Text("Starting again with these parameters …", classes=["lead", "busy"])
            solara.ProgressLinear(True)


@solara.component
def Board(model: LiveModel, picks: Picks) -> None:
    update_counter.get()
    market, frames, tint = model.market, list(model.frames), colour(model.mechanism_name)
    names, chosen = list(market.user_names), picks.user.value
    user = names.index(chosen) if chosen in names else typical_user(market)
    pictures = solara.use_memo(
        lambda: market_pictures(market, frames, user, tint), [model, len(frames), user]
    )
    with solara.Column():
        solara.Text(words.setting(model), classes=["lead", "setting"])
        solara.Text(words.standing(model, frames[-1]), classes=["standing"])
        with solara.Div(classes=["market", "panels"]):
            for picture in pictures:
                ipywidgets.Image(value=picture, format="png")
        with solara.Div(classes=["key"]):
            for meaning, shade in CELL_COLOURS.items():
                solara.Text(meaning, classes=["swatch"], style={"border-color": shade})
            solara.Text("Lines: strategies, yours in bold. Dashed: the truth. Dots: as played.")
        OneUser(model, len(frames) - 1, user, picks)


@solara.component
def OneUser(model: LiveModel, number: int, user: int, picks: Picks) -> None:
    market, seed, tint = model.market, model.setup.seed, colour(model.mechanism_name)
    strategies = model.frames[number].strategies
    curves = solara.use_memo(
        lambda: Curves.measure(model.provider.mechanism, strategies, user, seed),
        [model, list(map(id, strategies)), user],
    )
    reference = solara.use_memo(
        lambda: (
            None
            if model.mechanism_name == "optimal"
            else Curves.measure(OptimalAuction(market), [Truthful()] * market.n_users, user, seed)
        ),
        [model, user],
    )
    usual = float(curves.types[3 * curves.types.size // 4])
    picked_type, picked_report = (usual if own.value is None else own.value for own in picks[1:])
    own_type = float(curves.types[nearest(curves.types, picked_type)])
    entry = nearest(curves.reports, picked_report)
    pictures = solara.use_memo(
        lambda: curve_pictures(curves, reference, own_type, tint),
        [model, list(map(id, strategies)), user, own_type],
    )

    with solara.Div(classes=["dials"]):
        names = list(market.user_names)
        with solara.Div(classes=["own-name"]):
            solara.Select("Be one user", values=names, value=names[user], on_value=picks.user.set)
        Dial("True value", "own-type", curves.types, own_type, picks.own_type.set)
        Dial("Your report", "own-report", curves.reports, picked_report, picks.report.set)
    solara.Text(curves.verdict(own_type), classes=["lead", "verdict"])
    solara.Text(words.reading(curves, own_type, entry), classes=["reading"])
    # The markers lie over the picture, so that dragging the report redraws nothing.
    with solara.Div(classes=["curves", "panels"]):
        for picture in pictures:
            left, bottom = picture.places[entry]
            place = {"left": f"{left:.2%}", "bottom": f"{bottom:.2%}", "background": tint}
            with solara.Div(style={"position": "relative"}):
                ipywidgets.Image(value=picture.png, format="png")
                solara.Div(classes=["marker"], style=place)
    beside = " Dotted blue: under optimal, with the others truthful." * (reference is not None)
    solara.Text(
        f"● your report, ▲ the best reports, dashed: your true value.{beside} "
        "Bands and ± are 95% intervals.",
        classes=["key"],
    )


@solara.component
def Dial(label: str, name: str, stops: Floats, value: float, pick: Callable[[float], None]) -> None:
    """A slider over uneven stops."""
    position = nearest(stops, value)
    with solara.Div(classes=[name, "dial"]):
        solara.v.Slider(
            label=f"{label} {amount(stops[position])}",
            v_model=position,
            on_v_model=partial(_pick_stop, stops, position, pick),
            max=max(stops.size - 1, 1),
            disabled=stops.size == 1,
            hide_details=True,
        )


def _pick_stop(stops: Floats, old: int, pick: Callable[[float], None], new: int) -> None:
    if new != old:
        pick(float(stops[min(new, stops.size - 1)]))
