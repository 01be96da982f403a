"""How the work of settling is shared out: coarse menus and few draws first, then finer ones."""

from dataclasses import dataclass, replace

import numpy as np

from ..interim.game import Game
from ..learners.base import Pace
from ..learners.parts.menus import PARTS, Fit
from ..sampling.budget import affordable
from ..sampling.meter import CALL_WORK
from .looks import CROWD, can_draw_plenty, plenty_of_draws
from .training import ENTRY_WORK, FIRST_CELLS, Training

_USUAL_WORK = 3e9  # from 30 to 60 seconds of one core
_LARGE_MARKET, _MOST_GROWTH = 160, 2.8  # past this work per draw, the allowance grows

# The first stage may take this part of the allowance, and each later one more.
_FIRST_PART, _PART_GROWTH, _LARGEST_PART = 0.006, 1.8, 0.22
_CROWD_PARTS = (0.008, 0.016, 0.03, 0.26)
_FOR_LEARNING = 0.58  # of the allowance; the rest is kept for the last check
_FOR_LOOKS = 1.3  # a stage's work with that of judging it, over its own
_FINE_GROWTH, _FINE_ITERATIONS = 3.0, 800
_QUIET_DRAWS, _MOST_LENGTHENING = 2048, 4
_NOISE_AIM = 0.1  # of the tolerance, in a stage's average curves
_FOR_CELLS = 0.3  # of a stage's work, at most; the rest is for draws
_MOST_CELLS, _MOST_FINE_CELLS = 512, 1024
_USUAL_FIT = Fit(weight=1, rise=1, high_tail=0.3, hidden=1)
_FEW_USERS = 8
_GENTLE_RIVAL_CELLS = 128  # on more, even gentle steps set off waves among rivals


@dataclass(frozen=True)
class Style:
    """How boldly users revise, from the start of a stage to its end."""

    first_step: float
    last_step: float
    memory: float  # the least, in iterations
    careful: bool = False
    averaged: float = 0.5  # the last part of a stage, whose play is kept
    fit: Fit = _USUAL_FIT


# No one style settles every market. Users who must cover a cost together creep toward their
# equilibrium, and need steps so bold that close rivals would chase each other for ever.
BOLD = Style(2.0, 0.12, memory=15)
BRISK = Style(0.5, 0.1, memory=30)
GENTLE = Style(0.12, 0.07, memory=30)
FAINT = Style(0.04, 0.03, memory=40)
# Once only noise and a few types are left, a bold start would undo more than it mends.
FINE = Style(0.3, 0.1, memory=30, averaged=0.8)
_OPENING = Style(0.6, 0.1, memory=15)
# In a crowd the curves are smooth, and whatever seems to hide in a cell is noise.
_STEADY = Style(0.3, 0.3, memory=15, averaged=0.75, fit=Fit(weight=0.2, rise=1, high_tail=0.3))
_PLAIN = Style(1.0, 0.5, memory=0)  # for rules that have no styles

# With exact curves: cells and iterations. A change in bids travels about a cell in an iteration.
_CAREFUL = Style(1.0, 0.75, memory=15, careful=True, fit=replace(_USUAL_FIT, low_tail=1.5))
_CAREFUL_SIZES = [(16, 60), (32, 80), (64, 120), (128, 200), (256, 500), (512, 1000)]


@dataclass(frozen=True)
class Stage:
    cells: int
    iterations: int
    draws: int  # for each iteration
    style: Style
    is_checked: bool
    memory: float = 0  # where sampling noise needs a longer one than the style's
    starts_over: bool = False

    @property
    def fit(self) -> Fit:
        return Fit() if self.starts_over else self.style.fit

    def counts(self, iteration: int) -> bool:
        """Whether that iteration's play goes into the stage's average."""
        return iteration >= (1 - self.style.averaged) * self.iterations

    def pace(self, iteration: int) -> Pace:
        style, along = self.style, min(iteration / self.iterations, 1)
        step = style.first_step * (style.last_step / style.first_step) ** along
        return Pace(step, max(style.memory, self.memory), style.careful)


def allowance(game: Game, effort: float) -> float:
    """The work that settling may spend."""
    size = np.clip((game.meter.per_draw / _LARGE_MARKET) ** 0.25, 1, _MOST_GROWTH)
    return float(effort * _USUAL_WORK * size)


class Plan:
    """Each stage is planned when it is due, from what searching has been found to cost."""

    def __init__(self, game: Game, training: Training, work: float) -> None:
        self._game, self._training, self._work = game, training, work
        self._careful = list(_CAREFUL_SIZES) if training.exact and training.has_styles else []
        self._number = 3 if self._careful else 0
        self._are_rivals = game.market.has_rivals_only
        # So many answer each bold step at once that play only swings.
        self._is_crowd = training.cohorts > CROWD
        self._style = GENTLE if self._are_rivals else _STEADY if self._is_crowd else BOLD
        if self._style is BOLD and game.way != "fast":  # on few draws, bold steps bunch the reports
            self._style = BRISK
        if not training.has_styles:
            self._style = _PLAIN
        self._stalls, self._patience, self._cells = 0, 1.0, FIRST_CELLS
        self._starts_over = self._was_fine = False
        self._draw_noise, self._is_calm, self._last_work = np.inf, False, 0.0

    def note_look(self, draw_noise: float, is_calm: bool) -> None:
        """The noise in a gain from one draw, in tolerances; and whether few types still gain."""
        self._draw_noise, self._is_calm = draw_noise, is_calm

    def work_left(self) -> float:
        """For learning."""
        return _FOR_LEARNING * self._work - self._game.meter.spent

    def next_stage(self) -> Stage:
        if self._careful:
            cells, iterations = self._careful.pop(0)
            return Stage(cells, iterations, 0, _CAREFUL, is_checked=len(self._careful) < 2)
        if self._is_crowd:
            stage = self._crowd_stage()
        elif self._is_noise_left():
            stage = self._fine_stage()
        else:
            stage = self._sampled_stage()
        self._last_work = stage.iterations * self._iteration_work(stage.cells, stage.draws)
        self._number, self._cells, self._starts_over = self._number + 1, stage.cells, False
        self._was_fine = stage.style is FINE
        return stage

    def note_stall(self, is_unstable: bool, is_near: bool) -> None:
        """After a stage that brought too little.

        It `is_unstable` if most types still gain, and `is_near` if some stage came close.
        """
        self._stalls, self._is_calm = self._stalls + 1, self._is_calm and not self._was_fine
        if self._careful:
            self._careful = []
        elif self._style in (BOLD, BRISK) and (is_unstable or self._stalls > 1):
            self._style = GENTLE
        elif self._style is GENTLE and (is_unstable or self._are_rivals):
            self._style = FAINT
        elif self._style in (GENTLE, FAINT) and is_near:
            self._style, self._stalls, self._patience = BRISK, 0, 2 * self._patience
            self._number = max(self._number - 2, 3)  # longer stages, and not larger ones
        elif self._style in (GENTLE, FAINT):
            self._start_over()

    def _start_over(self) -> None:
        """Play creeps fastest on coarse, even cells. Go back to those, and stay on each longer."""
        self._style, self._stalls, self._starts_over = BOLD, 0, True
        self._number, self._cells, self._patience = 2, FIRST_CELLS, 2 * self._patience

    def _sampled_stage(self) -> Stage:
        game, number, is_fast = self._game, self._number, self._game.way == "fast"
        work = self._work * min(self._patience * _FIRST_PART * _PART_GROWTH**number, _LARGEST_PART)
        iterations = int(self._patience * (200 if is_fast else 100) * 1.4 ** min(number, 6))
        cells = min(FIRST_CELLS * 2**number, _MOST_CELLS * 2 ** max((number - 5) // 2, 0))
        cells = min(cells, max(self._affordable_cells(work / iterations), self._cells))
        draw_work, fewest_draws = self._draw_work(cells), 64 if is_fast else 8
        iterations = int(np.clip(work / (2 * fewest_draws * draw_work), 30, iterations))
        doublings = (10 if game.reuse else 8 if is_fast else 6.4) + 0.6 * number + (number > 5)
        draws = affordable(work / iterations, draw_work, 2 ** round(doublings), fewest_draws // 4)
        if self._is_quiet() and self._stalls:  # play goes round slowly, so average over more turns
            draws = affordable(plenty_of_draws(self._draw_noise), iterations, draws, _QUIET_DRAWS)
            longer = int(work / self._iteration_work(cells, draws))
            iterations = min(max(longer, iterations), _MOST_LENGTHENING * iterations)

        style = self._style
        if style is GENTLE and number == 0:
            style = _OPENING
        elif style is GENTLE and self._are_rivals and cells > _GENTLE_RIVAL_CELLS:
            style = FAINT
        is_noisy = game.market.n_interested > _FEW_USERS
        memory = iterations / 8 if is_noisy else 0
        # Through `clear`, a check costs as much as the early stages together.
        is_checked = number >= (1 if is_fast else 3) and not self._starts_over
        return Stage(cells, iterations, draws, style, is_checked, memory, self._starts_over)

    def _is_quiet(self) -> bool:
        return can_draw_plenty(self._game, self._draw_noise)

    def _is_noise_left(self) -> bool:
        """Whether little else keeps play from passing."""
        can_refine = self._game.reuse and self._training.has_styles and self._number > 4
        return bool(can_refine and self._is_calm and not (self._are_rivals or self._is_quiet()))

    def _fine_stage(self) -> Stage:
        """As long as the noise calls for; or all that is left, if no longer one could follow."""
        left = self.work_left() / _FOR_LOOKS
        needed = (self._draw_noise / _NOISE_AIM) ** 2 / FINE.averaged * self._draw_work(self._cells)
        work = min(max(needed, self._last_work), _FINE_GROWTH * self._last_work)
        if needed > work and work * (1 + _FINE_GROWTH / 2) > left:
            work = left
        work = max(min(work, left), self._last_work / 2)
        cells = self._affordable_cells(work / _FINE_ITERATIONS)
        cells = max(min(cells, 2 * self._cells, _MOST_FINE_CELLS), self._cells)
        draws = affordable(work / _FINE_ITERATIONS, self._draw_work(cells), 2**20, least=64)
        iterations = int(work / self._iteration_work(cells, draws))
        return Stage(cells, iterations, draws, FINE, is_checked=True, memory=iterations / 10)

    def _iteration_work(self, cells: int, draws: int) -> float:
        revising = self._training.cohorts * cells * (ENTRY_WORK + PARTS)
        return draws * self._draw_work(cells) + revising + 3 * CALL_WORK

    def _crowd_stage(self) -> Stage:
        """Noise sets the pace in a crowd, so stages are few, and spend their work on draws."""
        number = self._number
        work = self._work * _CROWD_PARTS[min(number, len(_CROWD_PARTS) - 1)]
        iterations = min(60 * (number + 1), 300)
        cells = max(self._affordable_cells(work / iterations / 2), self._cells)
        cells = min(cells, FIRST_CELLS * (number + 1))
        draws = affordable(1.3 * work / iterations, self._draw_work(cells), 2**14, least=8)
        iterations = int(np.clip(work / draws / self._draw_work(cells), 30, 2 * iterations))
        if number == 0:
            return Stage(cells, iterations, draws, _OPENING, is_checked=False)
        return Stage(cells, iterations, draws, self._style, number >= 2, iterations / 2)

    def _affordable_cells(self, iteration_work: float) -> int:
        return int(_FOR_CELLS * iteration_work / self._training.cohorts / (ENTRY_WORK + PARTS))

    def _draw_work(self, cells: int) -> float:
        return self._game.draw_work(self._training.rows, PARTS * cells)
