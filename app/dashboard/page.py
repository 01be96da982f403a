"""The page that Solara serves. It only shows what its `Player` has worked out."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import solara
from reacton import ipywidgets

from cachebid.experiments.harness.results.wording import amount
from cachebid.mechanism.arrays import Floats

from ..figures.colours import colour
from . import words
from .one_user import nearest
from .pictures import CELL_COLOURS, curve_pictures
from .player import Fault, Player, Scene, Wait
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

Pick = solara.Reactive[float | None]  # a slider's value, which outlasts a Reset


@solara.component
def Layout(children: list[Any]) -> None:
    """Take the place of Solara's own layout, whose drawer would cover the board on a phone."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    setup = setups[0]
    shown: solara.Reactive[Scene | Wait | Fault] = solara.use_reactive(Wait("Opening …"))
    parameters: solara.Reactive[dict[str, Any]] = solara.use_reactive(setup.opening)
    player = solara.use_memo(lambda: Player(setup, shown.set), [])
    thread = solara.use_thread(player.serve, [], intrusive_cancel=False)
    solara.use_effect(lambda: player.close, [])
    picks: tuple[Pick, Pick] = solara.use_reactive(None), solara.use_reactive(None)
    if thread.error:
        raise thread.error

    title, state = f"cachebid: {Path(setup.scenario.name).name}", shown.value
    is_over = isinstance(state, Fault) or (isinstance(state, Scene) and state.frame.is_last)
    solara.Title(title)
    solara.Style(Path(__file__).with_suffix(".css").read_text("utf-8"))
    with solara.Div(classes=["dashboard"]):
        solara.v.Html(tag="h1", class_="primary white--text", children=[title])
        Controls(player, parameters, is_over)
        Parameters(setup, parameters)
        with solara.Div(classes=["board"]):
            if isinstance(state, Fault):
                solara.Text(state.text, classes=["fault"])
            elif isinstance(state, Wait):
                solara.Text(state.text, classes=["lead", "busy"])
                solara.ProgressLinear(100 * state.done if state.done else True)
            else:
                Board(state, player, *picks)


@solara.component
def Controls(player: Player, parameters: solara.Reactive[dict[str, Any]], is_over: bool) -> None:
    is_playing, set_playing = solara.use_state(False)

    def toggle() -> None:
        player.play(not is_playing)
        set_playing(not is_playing)

    def reset() -> None:
        player.reset(parameters.value)
        set_playing(False)

    with solara.Div(classes=["controls"]):
        solara.Button("Reset", on_click=reset, color="primary")
        label = "❚❚" if is_playing and not is_over else "▶"
        solara.Button(label, on_click=toggle, color="primary", disabled=is_over)
        solara.Button("Step", on_click=player.step, color="primary", disabled=is_playing or is_over)


@solara.component
def Parameters(setup: Setup, parameters: solara.Reactive[dict[str, Any]]) -> None:
    def choose(name: str, value: Any) -> None:
        parameters.value = parameters.value | {name: value}

    with solara.Div(classes=["parameters"]):
        for name, values in setup.options().items():
            chosen = parameters.value[name]
            solara.Select(_LABELS[name], values, chosen, on_value=partial(choose, name))


@solara.component_vue("receipt.vue")
def Receipt(number: int, event_received: Callable[[int], None]) -> None:
    """Tell the server when the browser has drawn the scene of this number."""


@solara.component
def Board(scene: Scene, player: Player, own_type: Pick, report: Pick) -> None:
    model, frame = scene.model, scene.frame
    with solara.Column():
        solara.Text(words.setting(model), classes=["lead", "setting"])
        solara.Text(words.standing(model, frame), classes=["standing"])
        solara.Text(words.traffic(model.market, frame), classes=["traffic"])
        with solara.Div(classes=["market", "panels"]):
            for picture in scene.pictures:
                ipywidgets.Image(value=picture, format="png")
        with solara.Div(classes=["key"]):
            for meaning, shade in CELL_COLOURS.items():
                solara.Text(meaning, classes=["swatch"], style={"border-color": shade})
            solara.Text("Lines: strategies, yours in bold. Dashed: the truth. Dots: as played.")
        OneUser(scene, player.follow, own_type, report)
        Receipt(number=scene.number, event_received=player.note_received)


@solara.component
def OneUser(
    scene: Scene, follow: Callable[[str], None], type_pick: Pick, report_pick: Pick
) -> None:
    curves, reference, tint = scene.curves, scene.reference, colour(scene.model.mechanism_name)
    usual = float(curves.types[3 * curves.types.size // 4])
    picked_type, picked_report = (
        usual if pick.value is None else pick.value for pick in (type_pick, report_pick)
    )
    own_type = float(curves.types[nearest(curves.types, picked_type)])
    entry = nearest(curves.reports, picked_report)
    pictures = solara.use_memo(
        lambda: curve_pictures(curves, reference, own_type, tint),
        [curves, own_type],
    )

    with solara.Div(classes=["dials"]):
        names = list(scene.model.market.user_names)
        with solara.Div(classes=["own-name"]):
            solara.Select("Be one user", values=names, value=names[scene.user], on_value=follow)
        Dial("True value", "own-type", curves.types, own_type, type_pick.set)
        Dial("Your report", "own-report", curves.reports, picked_report, report_pick.set)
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
