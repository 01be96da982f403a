"""How the work of settling is shared out: coarse menus and few draws first, then finer ones."""

from dataclasses import dataclass

import numpy as np

from ..learners.base import Pace
from ..learners.menus import PARTS
from ..sampling.budget import affordable
from ..search.game import Game
from .training import ENTRY_WORK, FIRST_CELLS, Training

_USUAL_WORK = 1.7e9  # about 40 seconds of one core
_LARGE_MARKET = 150  # in work per draw; past it the allowance grows, up to threefold

# The first stage may take this part of the allowance, and each later one more.
_FIRST_PART, _PART_GROWTH, _LARGEST_PART = 0.008, 1.8, 0.25
_MOST_CELLS = 512
_FEW_USERS = 8


@dataclass(frozen=True)
class Style:
    """How boldly users revise, from the start of a stage to its end."""

    first_step: float
    last_step: float
    memory: float  # the least, in iterations
    careful: bool = False


# No one style settles every market. Users who must cover a cost together creep toward their
# equilibrium, and need steps so bold that close rivals would chase each other for ever.
BOLD = Style(2.0, 0.2, memory=15)
GENTLE = Style(0.12, 0.07, memory=30)
FAINT = Style(0.04, 0.03, memory=40)
_OPENING = Style(0.6, 0.1, memory=15)

# With exact curves: cells and iterations. A change in bids travels about a cell in an iteration.
_CAREFUL = Style(1.0, 0.75, memory=15, careful=True)
_CAREFUL_SIZES = [(16, 60), (32, 80), (64, 120), (128, 200), (256, 500), (512, 1000)]


@dataclass(frozen=True)
class Stage:
    cells: int
    iterations: int
    draws: int  # for each iteration
    style: Style
    is_checked: bool
    memory: float = 0  # where sampling noise needs a longer one than the style's

    def counts(self, iteration: int) -> bool:
        """Whether that iteration's play goes into the stage's average."""
        return 2 * iteration >= self.iterations

    def pace(self, iteration: int) -> Pace:
        style, along = self.style, min(iteration / self.iterations, 1)
        step = style.first_step * (style.last_step / style.first_step) ** along
        return Pace(step, max(style.memory, self.memory), style.careful)


def allowance(game: Game, effort: float) -> float:
    """The work that settling may spend."""
    size = np.clip(np.sqrt(game.meter.per_draw / _LARGE_MARKET), 1, 3)
    return float(effort * _USUAL_WORK * size)


class Plan:
    """Each stage is planned when it is due, from what searching has been found to cost."""

    def __init__(self, game: Game, training: Training, work: float) -> None:
        self._game, self._training, self._work = game, training, work
        self._careful = list(_CAREFUL_SIZES) if training.exact and training.has_styles else []
        self._number = 3 if self._careful else 0
        self._styles = [BOLD, GENTLE, FAINT]
        if game.market.audience_sizes.max() == 1:
            self._styles = [GENTLE, FAINT, BOLD]
        if not training.has_styles:
            self._styles = [Style(1.0, 0.5, memory=0)]

    def next_stage(self) -> Stage:
        if self._careful:
            cells, iterations = self._careful.pop(0)
            return Stage(cells, iterations, 0, _CAREFUL, is_checked=len(self._careful) < 2)
        self._number += 1
        return self._sampled_stage(self._number - 1)

    def change_style(self) -> None:
        """After a stage that brought too little."""
        if self._careful:
            self._careful = []
        else:
            self._styles = self._styles[1:] + self._styles[:1]

    def _sampled_stage(self, number: int) -> Stage:
        game, cohorts, is_fast = self._game, self._training.cohorts, self._game.way == "fast"
        work = self._work * min(_FIRST_PART * _PART_GROWTH**number, _LARGEST_PART)
        iterations = int((200 if is_fast else 100) * 1.4**number)
        cell_work = cohorts * (ENTRY_WORK + PARTS)
        cells = min(FIRST_CELLS * 2**number, _MOST_CELLS * 2 ** max((number - 5) // 2, 0))
        cells = min(cells, max(int(work / iterations / 5 / cell_work), FIRST_CELLS))
        draw_work = game.draw_work(cohorts, PARTS * cells)
        fewest_draws = 64 if is_fast else 8
        affordable_iterations = work / (cells * cell_work + 2 * fewest_draws * draw_work)
        iterations = int(np.clip(affordable_iterations, 30, iterations))
        ideal_draws = 2 ** round((8 if is_fast else 6) + 0.6 * number)
        draws = affordable(work / iterations, draw_work, ideal_draws, least=fewest_draws // 4)

        style = _OPENING if number == 0 and self._styles[0] is GENTLE else self._styles[0]
        memory = iterations / 8 if game.market.n_interested > _FEW_USERS else 0
        return Stage(cells, iterations, draws, style, number >= 1, memory)
