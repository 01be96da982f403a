"""Every setting of the solver's loop, with its reason.

Regrets and noise are in units of a user's tolerance. Work is a part of the game's allowance, unless
it is said to be relative to a stage's.
"""

from typing import NamedTuple

from ..learners.parts.menus import Fit


class StepSize(NamedTuple):
    """It falls from `first` to `last` in the course of a stage."""

    first: float
    last: float


# Step sizes. No one suits every market, so each stall moves on to the next. Users who must cover a
# cost together creep toward their equilibrium, and need steps so bold that rivals would chase each
# other for ever. Rivals begin with the second, or with continuous priors with one of their own.
STEP_SIZES = StepSize(2, 0.12), StepSize(0.5, 0.1), StepSize(0.12, 0.07), StepSize(0.04, 0.03)
RIVALS_STEP_SIZE = StepSize(0.2, 0.08)
RIVALS_CELLS = 100  # on more, their steps shrink in proportion, or waves run through their bids
EXACT_STEP_SIZE = StepSize(1, 0.75)  # exact curves have no noise to damp
PLAIN_STEP_SIZE = StepSize(1, 0.5)  # for learners whose rule sets its own pace
CROWD_STEP_SIZE = StepSize(0.6, 0.25)  # so many answer a bolder step at once that play only swings
# Of the usual cell. Bolder steps in narrow cells let a pool of bids slide across them. Rivals with
# continuous priors form no pools, and would only outbid each other there.
NARROWEST = 0.2

# Sampling noise grows with the number of users, and a learner's memory has to average it out.
FEW_USERS, CROWD = 8, 100  # the second counts kinds of user
LEAST_MEMORY = 20  # iterations
MEMORY, CROWD_MEMORY = 0.25, 0.5  # parts of a stage

# The size of a stage. Each has twice the work and cells of the last, and √2 times the iterations.
FIRST_WORK, FIRST_CELLS, FIRST_ITERATIONS = 0.002, 32, 150  # enough to leave the start behind
LEAST_CELLS = 16  # see `Players.first_cells`; also for a fixed menu, and where work is short
MOST_CELLS, MOST_ITERATIONS = 512, 1500  # more buys less than draws do
LEAST_ITERATIONS, ENOUGH_ITERATIONS = 30, 250  # below the second, cells give way to iterations
LEAST_DRAWS, USUAL_DRAWS = 16, 64  # in an iteration
PLENTY_OF_DRAWS, DRAWS_A_CELL = 2048, 8  # with less than either, noise sets off waves in a menu
FEW_DRAWS_WORK = 2e4  # an iteration on fewer draws than this pays for would be no quicker
FAINT_NOISE, NOISE_OVER_REGRET = 0.03, 0.1  # draws that bring the noise below either show no more
LONGER = 8  # a stage may have so many times the iterations, if it needs few draws
FOR_CELLS = 0.15  # of a stage's work, so that most is left for draws
MOST_STAGES = 12  # stages with no noise are too cheap for the allowance to end them
STAGES_ON_FIXED_MENUS = 5  # more would not help learners who never refine their menus
EARLY_STAGES = 5  # of exact curves or a crowd, where an estimate costs more than such a stage
EARLY_FOR_OTHER_USERS = 2  # whose stages cost several times as much

LOGIT_EVERY = 4  # iterations; a revision of logit users costs about as much as so many

# Where a menu's cells go: to the reports that are played, and where shares rise or a gain hides.
FIT = Fit(weight=1, rise=1, high_tail=0.3, hidden=1)
EXACT_FIT = Fit(weight=1, rise=1, high_tail=0.3, hidden=1, low_tail=1.5)  # tiny chances are visible
CROWD_FIT = Fit(weight=0.2, rise=1, high_tail=0.3)  # what seems to hide in a cell is then noise

# The shares of the work.
FOR_LEARNING = 0.5  # and the rest for the last check, which needs as many draws to pass
FOR_FIRST_CHECK = 0.1  # of the starting play, which may need no learning
FOR_LOGIT_FIRST = 0.1  # before others search, since logit users then revise along with them
FOR_ESTIMATE, FOR_CHECK = 0.25, 4  # relative to the stage that they follow
CHEAP, AIM = 0.03, 0.15  # until so much is spent, aim for this regret: it makes profits accurate

# Judging a stage against the best before it.
ENOUGH_PROGRESS = 0.6  # doubling the work should leave at most this part of the distance
NEARLY_THERE = 1.5  # a smaller regret is no stall: more of the same steps will remove it
SETBACK = 1.5  # if the mean type's gain grows so many times, the stage is undone
SMALL_LOSS = 0.1  # that is not worth moving for

# Easing, which moves the few types that gain most.
EASED_TO = 0.5  # smaller gains are left alone
FEW_GAIN = 0.06  # the mean type's gain over the largest; if more, learning is the remedy
SLIVER = 0.002  # of the types: so few can move without upsetting the other users
EASING, MOST_EASINGS = 0.8, 4  # each step lowers the regret to this part, at least
NEAR_MISS = 3  # a check that fails by less may pass after easing
