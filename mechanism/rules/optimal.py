"""The optimal auction of Cao, Zhang and Poor: the most profit that serves every interested user.

User j reports t_j. Quality is θ, serving a user costs h, and content i costs r_i and is wanted by
the users in Ω_i.

The score (Definition 1) is what serving j is worth to the provider, net of what j must be left to
keep it truthful. F_j is the provider's belief about j, with density f_j:

    score_j = θ·c_j(t_j) − h,  where  c_j(t) = t − (1 − F_j(t)) / f_j(t)

What is cached (Theorem 1) is the content with the greatest surplus, if that is positive:

    surplus_i = Σ_{j in Ω_i} score_j − r_i

What is paid (Propositions 3 and 4) is nothing by the unserved. A served user pays θ × its critical
report: the lowest that would still lift the best content that it wants (the paper's φ) over the
best that it does not want, or over zero (β). That does not depend on its own report, so it gains
nothing by lying.

A larger cache is filled in order of surplus per unit of size. A user's share then rises in steps
with its report, and it pays in the same way for each step.
"""

from ..amounts import as_number, shown
from ..arrays import Floats
from ..charge import SECOND_PRICE
from ..errors import InputError
from ..forms.score_auction import ScoreAuction
from ..market import Market
from ..outcome import Outcome
from ..priors.families import Prior
from ..priors.ironing import ScoreCurve
from ..priors.weighing import weighted_curve


class CriticalPriceAuction(ScoreAuction):
    """The paper's allocation and payment, which are truthful for any c_j that does not fall."""

    _has_fast_way, _charge_weights = True, SECOND_PRICE

    def clear(self, reports: Floats) -> Outcome:
        auction = self._hold_auction(reports)
        return Outcome(
            allocation=auction.cache_greatest_surplus(),  # Theorem 1
            shares=auction.serve_audiences(),
            payments=auction.charge_critical_reports(),  # Proposition 3
        )

    def _lowest_counted_reports(self) -> Floats:
        return self.market.beliefs.lows


class OptimalAuction(CriticalPriceAuction):
    """The paper's auction: it scores a report by its virtual value, ironed where it would fall.

    With a weight w on `welfare` it maximises (1 − w)·profit + w·welfare, and so takes only 1 − w of
    the second term of c_j.
    """

    def __init__(self, market: Market, welfare: float | None = None) -> None:
        if welfare is not None and not 0 <= as_number(welfare) <= 1:
            raise InputError(f"welfare should be a weight from 0 to 1 (found {shown(welfare)})")
        self._keep_parameter("welfare", welfare)
        super().__init__(market)

    def score_curve(self, belief: Prior) -> ScoreCurve:
        return weighted_curve(belief, self._given_parameters.get("welfare", 0))
