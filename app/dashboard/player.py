"""Plays one page's model on a thread of its own, so that the controls never wait for it."""

import operator
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from cachebid.agents import Truthful
from cachebid.experiments.harness.as_played import typical_user
from cachebid.mechanism import InputError, OptimalAuction

from ..figures.colours import colour
from .model import Frame, LiveModel
from .one_user import Curves
from .pictures import market_pictures
from .setup import Setup

OPENING_ROUNDS = 10  # so that the first view already shows learning
_SECONDS_A_FRAME = 0.1  # at least, while it plays


@dataclass(frozen=True, eq=False)
class Scene:
    """One round, with all that is slow to work out for it."""

    number: int
    model: LiveModel
    frame: Frame
    user: int  # whom the visitor plays
    pictures: list[bytes]
    curves: Curves
    reference: Curves | None  # under optimal, with the others truthful


@dataclass(frozen=True)
class Wait:
    text: str
    done: float | None = None  # from 0 to 1, if that is known


@dataclass(frozen=True)
class Fault:
    text: str


class Player:
    """Takes the visitor's orders at once, and `show`s what comes of them.

    It plays on only when the browser has the last scene, so a slow page slows the play and never
    falls behind it.
    """

    def __init__(self, setup: Setup, show: Callable[[Scene | Wait | Fault], None]) -> None:
        self._setup, self._show, self._changed = setup, show, threading.Condition()
        self._parameters: dict[str, Any] | None = setup.opening  # of a model that is yet to start
        self._opening_rounds, self._steps_due = OPENING_ROUNDS, 0
        self._is_playing = self._is_closed = self._has_new_user = False
        self._user_name, self._sent, self._received = "", 0, 0
        self._model: LiveModel | None = None
        self._scene: Scene | None = None

    def reset(self, parameters: dict[str, Any]) -> None:
        with self._order():
            self._parameters, self._is_playing = parameters, False
            self._opening_rounds = self._steps_due = 0

    def step(self) -> None:
        with self._order():
            self._steps_due += 1

    def play(self, is_playing: bool) -> None:
        with self._order():
            self._is_playing = is_playing

    def follow(self, user_name: str) -> None:
        with self._order():
            self._user_name, self._has_new_user = user_name, True

    def note_received(self, number: int) -> None:
        with self._order():
            self._received = max(self._received, number)

    def close(self) -> None:
        with self._order():
            self._is_closed = True

    def serve(self) -> None:
        """Carry out the orders until it is closed. A fault ends only the present model."""
        while task := self._next_task():
            try:
                task()
            except InputError as error:
                self._drop_model()
                self._show(Fault(f"{error}\n\nChoose other parameters, and press Reset."))
        self._drop_model()

    @contextmanager
    def _order(self) -> Iterator[None]:
        with self._changed:
            yield
            self._changed.notify()

    def _next_task(self) -> Callable[[], None] | None:
        with self._changed:
            while not self._is_closed:
                if (parameters := self._parameters) is not None:
                    self._parameters = None
                    return partial(self._start, parameters)
                if self._model and self._has_new_user:
                    return partial(self._show_scene, self._model)
                is_due = self._steps_due or (self._is_playing and self._received == self._sent)
                if self._model and self._model.running and is_due:
                    self._steps_due = max(self._steps_due - 1, 0)
                    return partial(self._play_round, self._model)
                self._changed.wait()
        return None

    def _start(self, parameters: dict[str, Any]) -> None:
        self._drop_model()
        self._show(Wait("Setting up the market …"))
        model = self._model = LiveModel(self._setup, **parameters)
        while model.round < self._opening_rounds and not self._is_closed:
            text = f"Users are learning: round {model.round + 1} of the first {OPENING_ROUNDS} …"
            self._show(Wait(text, model.round / OPENING_ROUNDS))
            model.step()
        if self._parameters is None:
            self._show_scene(model)

    def _play_round(self, model: LiveModel) -> None:
        earliest_end = time.monotonic() + _SECONDS_A_FRAME
        model.step()
        self._show_scene(model)
        time.sleep(max(earliest_end - time.monotonic(), 0))

    def _show_scene(self, model: LiveModel) -> None:
        self._has_new_user = False
        market, frame, names = model.market, model.frames[-1], list(model.market.user_names)
        user = names.index(self._user_name) if self._user_name in names else typical_user(market)
        pictures = market_pictures(market, model.frames, user, colour(model.mechanism_name))
        self._sent += 1
        self._scene = Scene(self._sent, model, frame, user, pictures, *self._curves(model, user))
        self._show(self._scene)

    def _curves(self, model: LiveModel, user: int) -> tuple[Curves, Curves | None]:
        """Return the user's curves and their reference, measuring only what has changed."""
        market, seed, strategies = model.market, self._setup.seed, model.frames[-1].strategies
        last = self._scene if self._scene and self._scene.user == user else None
        if last and all(map(operator.is_, last.frame.strategies, strategies)):
            return last.curves, last.reference
        curves = Curves.measure(model.provider.mechanism, strategies, user, seed)
        if last or model.mechanism_name == "optimal":
            return curves, last.reference if last else None
        truthful = [Truthful()] * market.n_users
        return curves, Curves.measure(OptimalAuction(market), truthful, user, seed)

    def _drop_model(self) -> None:
        if self._model:
            self._model.__exit__()
        self._model = self._scene = None
