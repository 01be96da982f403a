"""What SolaraViz resets and steps.

Its Reset builds a model inside the click's handler, where slow work shows no sign, and an error
replaces the page. So a run is made at once, builds its model later, and keeps an error as text.
"""

import threading
from typing import Any, Self

import mesa

from cachebid.mechanism import InputError

from .model import LiveModel
from .setup import Setup

_OPENING_ROUNDS = 10


class Run(mesa.Model):
    def __init__(self, setup: Setup, **kwargs: Any) -> None:
        super().__init__(rng=setup.seed)
        self.running: bool = True
        self.model: LiveModel | None = None
        self.fault: str | None = None
        self._setup, self._parameters = setup, kwargs
        self._starting = threading.Lock()  # Step may be pressed meanwhile

    @classmethod
    def opening(cls, setup: Setup) -> Self:
        """Some rounds in, so that the first view already shows learning."""
        run = cls(setup, **setup.opening)
        for _ in range(_OPENING_ROUNDS):
            run.step()
        return run

    def start(self) -> None:
        with self._starting:
            if self.model is None and self.running:
                try:
                    self.model = LiveModel(self._setup, **self._parameters)
                except InputError as error:
                    self.fail(error)

    def step(self) -> None:
        self.start()
        if self.model and self.running:
            try:
                self.model.step()
                self.running = self.model.running
            except InputError as error:
                self.fail(error)

    def fail(self, error: InputError) -> None:
        self.fault = f"{error}\n\nChoose other parameters, and press Reset."
        self.running = False

    def close(self) -> None:
        self.running = False
        if self.model:
            self.model.__exit__()
