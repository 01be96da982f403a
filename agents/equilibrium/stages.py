"""A stage of learning: some iterations on one set of menus, whose later play is averaged."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..interim.game import Game
from ..learners.base import Pace
from ..regret.estimate import RoughRegret
from ..sampling.budget import affordable
from . import settings
from .settings import StepSize
from .training import Training

_POINTS_A_STAGE = 12  # of the learning curve


@dataclass(frozen=True)
class LearningPoint:
    """One point of a learning curve. These are rough: each comes from one iteration's few draws."""

    iteration: int
    mean_gain: float
    profit: float
    mean_report: float


def stage_work(game: Game, level: int, refines: bool = True) -> float:
    """It doubles with the level. The last stage takes what is left for learning; then it is 0."""
    first = settings.FIRST_WORK * game.allowance / max(game.effort, 1)
    if level == 0:
        return first
    whole = settings.FOR_LEARNING * game.allowance
    work, left = min(first * 2**level, whole / 2), whole - game.meter.spent
    levels = settings.MOST_STAGES if refines else settings.STAGES_ON_FIXED_MENUS
    if left < work / 4 or level >= levels + np.log2(max(game.effort, 1)):
        return 0
    return left if left < 2 * work else work


@dataclass(frozen=True)
class Stage:
    cells: int  # of each menu
    iterations: int
    draws: int  # for each iteration
    step_size: StepSize

    @classmethod
    def planned(
        cls, training: Training, level: int, work: float, stalls: int, latest: RoughRegret
    ) -> "Stage":
        cells, iterations = _cells_and_iterations(training, level, work)
        draws = affordable(
            work / iterations, training.draw_work(cells), 2**20, settings.LEAST_DRAWS
        )
        needed = _draws_needed(training, latest, cells, iterations)
        fewer = affordable(needed, 1, draws, settings.USUAL_DRAWS)
        is_noise_known = level > 0 or latest.gains.noise > 0
        if fewer < draws and is_noise_known and not (training.route.is_exact or training.is_crowd):
            # Noise is no obstacle here. Play that creeps or goes round needs iterations instead.
            draws, most = fewer, iterations * settings.LONGER * 2**stalls
            paid_for = work / training.iteration_work(cells, draws)
            iterations = int(np.clip(paid_for, iterations, most))
        sizes = _step_sizes(training, cells)
        return cls(cells, iterations, draws, sizes[stalls % len(sizes)])

    def run(self, training: Training, measured: bool = True) -> Iterator[LearningPoint | None]:
        """Yields after each iteration: now and then a point of the learning curve, or else None."""
        (first, last), memory = self.step_size, _memory(training)
        careful = self.step_size == settings.EXACT_STEP_SIZE
        is_gentle = first <= settings.RIVALS_STEP_SIZE.first
        narrowest = 1 if is_gentle and _has_close_rivals(training) else settings.NARROWEST
        fit = settings.CROWD_FIT if training.is_crowd else settings.FIT
        training.begin(self.cells, settings.EXACT_FIT if careful else fit)
        # The average leaves out the way there. With noise to average out, it leaves out less.
        first_averaged = self.iterations // (4 if memory else 2)
        remembered = max(memory * self.iterations, settings.LEAST_MEMORY)
        for iteration in range(self.iterations):
            if iteration == first_averaged:
                training.forget()
            step = first * (last / first) ** (iteration / self.iterations)
            pace = Pace(step, remembered, careful, narrowest)
            is_due = (
                iteration % (self.iterations // _POINTS_A_STAGE) == 0 or training.iterations < 4
            )
            play = training.sample_play() if measured and is_due else None
            gain = training.iterate(pace, self.draws, measure=bool(play))
            yield LearningPoint(training.iterations - 1, gain, *play) if play else None


def _cells_and_iterations(training: Training, level: int, work: float) -> tuple[int, int]:
    """As many as the level calls for, unless revising so many would leave too little for draws."""
    cells = min(training.first_cells * 2**level, settings.MOST_CELLS)
    iterations = min(settings.FIRST_ITERATIONS * 1.4**level, settings.MOST_ITERATIONS)
    revisable = settings.FOR_CELLS * work / training.cell_work(settings.USUAL_DRAWS)
    shrinking = min(revisable / (cells * iterations), 1) ** 0.5
    iterations = max(iterations * shrinking, min(iterations, settings.ENOUGH_ITERATIONS))
    cells = int(np.clip(revisable / iterations, settings.LEAST_CELLS, cells))
    least_work = settings.LEAST_DRAWS * training.draw_work(cells) + 2 * cells * training.cell_work(
        0
    )
    return cells, int(np.clip(work / least_work, settings.LEAST_ITERATIONS, iterations))


def _draws_needed(training: Training, latest: RoughRegret, cells: int, iterations: int) -> float:
    """In each iteration, for the noise in a stage's average to be small beside the regret."""
    noise = max(settings.FAINT_NOISE, settings.NOISE_OVER_REGRET * latest.sure)
    nearly_free = settings.FEW_DRAWS_WORK / training.draw_work(cells)
    least = min(max(settings.DRAWS_A_CELL * cells, nearly_free), settings.PLENTY_OF_DRAWS)
    return max(2 * latest.draws_for_noise(noise) / iterations, least)


def _step_sizes(training: Training, cells: int) -> list[StepSize]:
    """In the order in which they are tried."""
    if not training.has_step_size:
        return [settings.PLAIN_STEP_SIZE]
    if training.is_crowd:
        return [settings.CROWD_STEP_SIZE]
    boldest, *others = settings.STEP_SIZES
    if not training.route.market.has_rivals_only:
        return [boldest, *others]
    exact = [settings.EXACT_STEP_SIZE] * training.route.is_exact
    if not _has_close_rivals(training):
        return [*exact, *others, boldest]
    (first, last), part = settings.RIVALS_STEP_SIZE, min(settings.RIVALS_CELLS / cells, 1)
    return [*exact, StepSize(part * first, part * last), *others[1:], boldest]


def _has_close_rivals(training: Training) -> bool:
    """Whether users only compete, and have no common types that would make their bids pool."""
    market = training.route.market
    has_atoms = any(prior.atoms is not None for prior in market.priors.distinct)
    return market.has_rivals_only and market.n_interested > 1 and not has_atoms


def _memory(training: Training) -> float:
    """As a part of the stage."""
    if training.route.is_exact or training.route.market.n_interested <= settings.FEW_USERS:
        return 0
    return settings.CROWD_MEMORY if training.is_crowd else settings.MEMORY
