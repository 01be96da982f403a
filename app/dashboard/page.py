"""The page that Solara serves: Mesa's SolaraViz for the controls, beside two panels of ours.

The panels stay out of SolaraViz's own grid, where dragging a slider would drag its whole tile.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter
from reacton import ipywidgets

from cachebid.agents import Truthful
from cachebid.experiments.harness.as_played import typical_user
from cachebid.experiments.harness.results.wording import amount, interval, listing
from cachebid.mechanism import OptimalAuction
from cachebid.mechanism.arrays import Floats

from ..figures.style import colour
from .model import Frame, LiveModel
from .one_user import Curves, nearest
from .pictures import curve_picture, market_picture
from .setup import Setup

#: The server puts its one setup here, since Solara finds the page by this module's name.
setups: list[Setup] = []

_OPENING_ROUNDS = 10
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
         font-size: 14px; line-height: 20px; }
.board .v-sheet { row-gap: 2px !important; }
.board img { display: block; width: 100%; max-width: none; margin: 0; }
.board .key { font-size: 12px; line-height: 16px; opacity: 0.8; }
.board .lead { font-weight: 600; }
.board .v-label { min-width: 125px; font-size: 14px; color: inherit; }
.board .marker { position: absolute; width: 12px; height: 12px; margin: -6px; border-radius: 50%;
                 border: 2px solid black; }
"""


@solara.component
def Page() -> None:
    setup = setups[0]
    opening = solara.use_memo(lambda: _opening_model(setup), [])
    live: solara.Reactive[LiveModel] = solara.use_reactive(opening)
    model = live.value
    solara.use_effect(lambda: model.__exit__, [model])
    selects = {
        name: {"type": "Select", "label": _LABELS[name], "value": setup.opening[name], "values": of}
        for name, of in setup.options().items()
    }
    title = f"cachebid: {Path(setup.scenario.name).name}"
    solara.Title(title)
    solara.Style(_STYLE)
    SolaraViz(live, components=[], model_params={"setup": setup, **selects}, name=title)
    Board(model)


def _opening_model(setup: Setup) -> LiveModel:
    """Some rounds in, so that the first view already shows learning."""
    model = LiveModel(setup, **setup.opening)
    for _ in range(_OPENING_ROUNDS):
        model.step()
    return model


@solara.component
def Board(model: LiveModel) -> None:
    update_counter.get()  # SolaraViz counts up after each step
    market, frames = model.market, list(model.frames)
    chosen, choose = solara.use_state("")
    names = list(market.user_names)
    user = names.index(chosen) if chosen in names else typical_user(market)
    picture = solara.use_memo(
        lambda: market_picture(market, frames, user, colour(model.mechanism_name)),
        [model, len(frames), user],
    )
    with solara.Div(classes=["board"]), solara.Column():
        solara.Text(_setting(model), classes=["lead", "setting"])
        solara.Text(_standing(model, frames[-1]), classes=["standing"])
        with solara.Div(classes=["market"]):
            ipywidgets.Image(value=picture, format="png")
        solara.Text(
            "Cells: colour is served, pale is cached but unwanted, grey is wanted but not cached, "
            "black is turned away. "
            "Lines: strategies, yours in bold; dashed is the truth. Dots: rounds as played.",
            classes=["key"],
        )
        OneUser(model, len(frames) - 1, user, choose)


@solara.component
def OneUser(model: LiveModel, number: int, user: int, choose: Callable[[str], None]) -> None:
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
    # Values and not positions, so that they outlast a change of mechanism.
    picked_type, pick_type = solara.use_state(float(curves.types[3 * curves.types.size // 4]))
    picked_report, pick_report = solara.use_state(picked_type)
    own_type = float(curves.types[nearest(curves.types, picked_type)])
    entry = nearest(curves.reports, picked_report)
    picture = solara.use_memo(
        lambda: curve_picture(curves, reference, own_type, tint),
        [model, list(map(id, strategies)), user, own_type],
    )

    with solara.Row(gap="20px", style={"align-items": "center", "padding-top": "8px"}):
        names = list(market.user_names)
        with solara.Div(classes=["own-name"], style={"width": "170px"}):
            solara.Select("Be one user", values=names, value=names[user], on_value=choose)
        Dial("True value", "own-type", curves.types, own_type, pick_type)
        Dial("Your report", "own-report", curves.reports, picked_report, pick_report)
    solara.Text(curves.verdict(own_type), classes=["lead", "verdict"])
    solara.Text(_reading(curves, own_type, entry), classes=["reading"])
    # The markers lie over the picture, so that dragging the report redraws nothing.
    with solara.Div(classes=["curves"], style={"position": "relative"}):
        ipywidgets.Image(value=picture.png, format="png")
        for left, bottom in picture.places[:, entry]:
            place = {"left": f"{left:.2%}", "bottom": f"{bottom:.2%}", "background": tint}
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
    with solara.Div(classes=[name], style={"flex": "1"}):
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


def _setting(model: LiveModel) -> str:
    users = f"{model.setup.describe(model.market.n_users)}, {model.behaviour.describe()}"
    quality = amount(model.market.quality)
    return f"{model.mechanism_name} at quality {quality}; {users}. Reset applies new parameters."


def _standing(model: LiveModel, frame: Frame) -> str:
    cached = [
        f"{part:.0%} of " * (part < 1) + f"“{name}”"
        for name, part in zip(model.market.content_names, frame.allocation.tolist(), strict=True)
        if part > 0
    ]
    names = listing(cached or ["nothing"])
    what = names if len(names) <= 40 else f"{len(cached)} of the contents"
    played = f"Round {frame.round} cached {what}" if frame.round else "No round yet"
    start = model.frames[0].expected_profit
    change = f", from {interval(start)} at the start" * (frame.expected_profit != start)
    state = ", so nobody revises" if frame.is_calm else ", so play has yet to settle"
    return (
        f"{played}. Expected profit {'for now ' * (model.learns and not frame.is_calm)}"
        f"{interval(frame.expected_profit)}{change}. "
        f"Regret {interval(frame.regret)}{state * model.learns}."
    )


def _reading(curves: Curves, own_type: float, entry: int) -> str:
    measures = (curves.shares, curves.payments, curves.utilities(own_type))
    share, payment, utility = (interval(sums[entry]) for sums in measures)
    report = curves.reports[entry]
    gain = interval(curves.gain(own_type, report))
    versus = "the truth" if report == own_type else f"{gain} against the truth"
    return (
        f"Reporting {amount(report)}: share {share}, payment {payment}, "
        f"utility {utility} ({versus})."
    )
