"""What a search for an equilibrium found."""

from dataclasses import dataclass, replace

from ..regret.check import Regret
from ..regret.gains import Deviation
from .present_play import LearningPoint
from .rules import Misfit
from .stages import Stage


@dataclass(frozen=True, repr=False)
class Settlement:
    """`converged` means that every checked user's bound on regret is within its tolerance.

    Those are all who learn, unless it `is_partial`. See also `unchecked` and `assumption`.
    Logit and level-k users must also be within the tolerance of what their rules ask.
    """

    converged: bool
    tolerance: float  # by default, users poorer than the mean have a smaller one
    iterations: int  # the revisions that were made
    users_checked: int
    history: list[LearningPoint]
    effort: float
    work: float  # the auctions that were cleared
    stages: list[Stage]
    misfit: Misfit | None  # of logit and level-k users, if there are any

    regret: float = 0.0  # the largest interim gain that was measured, over learning users and types
    regret_stderr: float = 0.0
    regret_bound: float = 0.0  # the true regret is at most this, with 95% confidence
    excess: float = 0.0  # the largest bound, in units of its own user's tolerance
    worst: Deviation | None = None
    mean_gain: float = 0.0  # of the average type of the average learner
    mean_gain_stderr: float = 0.0
    mean_utility: float = 0.0  # what that type keeps
    check_draws: int = 0  # 0 if the check was exact
    unchecked: tuple[str, ...] = ()  # what the bound leaves out, in a market too large for it
    is_partial: bool = False  # whether only a sample of the users was asked
    assumption: str | None = None  # that the bound makes, as of a rule known only through `clear`
    presses_on_range: bool = False  # whether some types would report more than is allowed
    over_limits: tuple[int, ...] = ()  # users who could not accept some of their own reports

    def with_check(self, checked: Regret) -> "Settlement":
        """Return a copy that holds what this check found."""
        mean_gain, mean_utility = checked.broadest.of_average_user()
        is_partial = checked.rough.is_of_sample
        return replace(
            self,
            users_checked=checked.users_checked if is_partial else self.users_checked,
            regret=checked.worst.gain,
            regret_stderr=checked.stderr,
            regret_bound=checked.bound,
            excess=checked.excess,
            worst=checked.worst if checked.worst.gain > 0 else None,
            mean_gain=mean_gain.mean,
            mean_gain_stderr=mean_gain.stderr,
            mean_utility=mean_utility,
            check_draws=checked.draws,
            unchecked=checked.unchecked,
            is_partial=is_partial,
            assumption=checked.assumption,
            presses_on_range=self.iterations > 0 and checked.rough.gains.presses_on_range(),
            over_limits=checked.over_limits,
        )

    @property
    def has_moved(self) -> bool:
        """Play that rests on a search has an error of its own."""
        return bool(self.iterations or self.misfit)

    def __repr__(self) -> str:
        return (
            f"<Settlement: {'converged' if self.converged else 'NOT converged'} after "
            f"{self.iterations:,} revisions, with a regret of {self.regret:.2g} (at most "
            f"{self.regret_bound:.2g}, against a tolerance of {self.tolerance:.2g})>"
        )
