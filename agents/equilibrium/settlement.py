"""What settling found."""

from dataclasses import dataclass, field

from ..imperfect.rules import Misfit
from ..regret.gains import Deviation
from .stages import LearningPoint, Stage


@dataclass(frozen=True)
class Settlement:
    """`converged` means that every checked user's bound on regret is within its tolerance.

    Those are all who learn, unless it `is_partial`. See also `unchecked` and `assumption`.
    Logit and level-k users must also be within the tolerance of what their rules ask.
    """

    converged: bool
    regret: float  # the largest interim gain that was measured, over learning users and types
    regret_stderr: float
    tolerance: float  # by default, users poorer than the mean have a smaller one
    worst: Deviation | None
    iterations: int
    check_draws: int  # 0 if the check was exact
    users_checked: int
    history: list[LearningPoint] = field(repr=False)
    regret_bound: float = 0.0  # the true regret is at most this, with 95% confidence
    excess: float = 0.0  # the largest bound, in units of its own user's tolerance
    unchecked: tuple[str, ...] = ()  # what the bound leaves out, in a market too large for it
    is_partial: bool = False  # whether only a sample of the users searched, and none revised
    effort: float = 1.0
    work: float = field(default=0.0, repr=False)  # in the units of `work_per_draw`
    assumption: str | None = None  # that the bound makes, as of a rule known only through `clear`
    presses_on_range: bool = False  # whether some types would report more than is allowed
    stages: list[Stage] = field(default_factory=list, repr=False)  # that were not undone
    over_limits: tuple[int, ...] = ()  # users who could not accept some of their own reports
    misfit: Misfit | None = None  # of logit and level-k users, if there are any

    @property
    def has_moved(self) -> bool:
        """Whether the play rests on a search, and so has an error of its own."""
        return bool(self.iterations or self.misfit)
