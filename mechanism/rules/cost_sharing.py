"""Equal cost sharing (Moulin and Shenker 2001), which no group can cheat in any one auction.

The set to cache is fixed in advance. User j would get the share s_j of it. If the users in A take
part, the price per unit of share just covers the set's cost C, the margin and the delivery:

    price(A) = h + (C + margin) / Σ_{j in A} s_j

Those to whom a unit is worth less are dropped, which raises the price, until the rest agree. If
nobody is left, nothing is cached. Dropping a user never lowers another's price, so nobody can help
a partner except by paying more than its own value.

C is net of the backhaul that the set saves. If that makes C negative, the set is always cached, and
the price never falls below h. Storage is paid whatever is cached, so it is no part of C.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..base import Mechanism, Tally
from ..charge import SECOND_PRICE
from ..forms.tariff import NEARLY
from ..kernels.large_cache import fill_cache
from ..kernels.step_tally import Steps, StepTally
from ..market import Market
from ..outcome import Outcome

_RANKS = (np.arange(1024) + 0.5) / 1024


class CostSharing(Mechanism):
    """Its users pay the costs and the `margin`, an amount of money, whenever any of them agree.

    It offers the contents with the greatest expected surplus per unit of size. If none has any, it
    offers the one whose expected worth comes nearest to its cost.
    """

    excludes = True
    _has_fast_way, _charge_weights = True, SECOND_PRICE

    def __init__(self, market: Market, margin: float = 0.0) -> None:
        self._keep_parameter("margin", margin)
        super().__init__(market)
        self.allocation = _contents_to_offer(market)
        net_cost = float(self.allocation @ market.net_costs)
        self._to_cover, self._pays_for_itself = max(net_cost + margin, 0.0), net_cost < 0
        self._offered = market.cached_interests(self.allocation[None])[0]
        self._audience = np.flatnonzero(self._offered)

    def clear(self, reports: Floats) -> Outcome:
        reports = self._as_reports(reports)
        _, ranked, shares_so_far = self._from_the_highest(reports)
        lowest = self._agreed(ranked, shares_so_far)
        shares = (reports >= NEARLY * lowest) * self._offered
        paid = np.where(shares > 0, np.minimum(reports, lowest), 0)
        allocation = (np.isfinite(lowest) | self._pays_for_itself) * self.allocation
        return Outcome(allocation, shares, self.market.quality * paid * shares)

    def _from_the_highest(self, reports: Floats) -> tuple[Ints, Floats, Floats]:
        """In each auction: the audience, its reports, and the running total of its shares."""
        own = np.nan_to_num(reports[:, self._audience], nan=-np.inf)
        order = np.argsort(-own, axis=1)
        users = self._audience[order]
        return users, np.take_along_axis(own, order, 1), self._offered[users].cumsum(axis=1)

    def _asked(self, total_shares: Floats) -> Floats:
        """The price as a report: the lowest type that accepts, if so much is served."""
        return (self.market.cost_per_user + self._to_cover / total_shares) / self.market.quality

    def _agreed(self, ranked: Floats, shares_so_far: Floats) -> Floats:
        """[draws, 1]: the price, as a report, at which the dropping ends; ∞ if nobody is left."""
        # It ends at the largest group that agrees, which is the cheapest.
        asked = self._asked(shares_so_far)
        return np.min(asked, axis=1, where=ranked >= NEARLY * asked, initial=np.inf)[:, None]

    def _rewards_truth(self) -> bool:
        return True

    def _fast_tally(self, rows: Ints, menus: Floats) -> Tally:
        asked = self._audience[rows[self._audience] >= 0]
        is_asked = np.isin(np.arange(rows.size), asked)

        def find_steps(reports: Floats) -> Steps:
            critical = self._critical_reports(reports, asked).T.ravel()
            offsets = np.append(0, is_asked.cumsum()) * len(reports)
            heights = self._offered[asked].repeat(len(reports))
            return Steps(len(reports), offsets, NEARLY * critical, heights, critical)

        scores = np.where(np.isnan(menus), -np.inf, menus)
        return StepTally(find_steps, rows, menus, scores, self.market.quality, SECOND_PRICE)

    def _critical_reports(self, reports: Floats, asked: Ints) -> Floats:
        """[draws, asked]: the price, as a report, if that user were sure to accept."""
        users, ranked, shares_so_far = self._from_the_highest(reports)
        lowest = np.empty(reports.shape)
        agreed = self._agreed(ranked, shares_so_far)
        draws = np.arange(len(reports))[:, None]
        for share in np.unique(self._offered[asked]):
            # It joins the best group among those who report more, or else pays alone.
            with_it = self._asked(shares_so_far + share)
            prices = np.where(ranked >= NEARLY * with_it, with_it, np.inf)[:, :-1]
            prices = np.hstack([np.full(draws.shape, self._asked(share)), prices])
            is_its = self._offered[users] == share
            joined = np.minimum(np.minimum.accumulate(prices, axis=1), agreed)
            lowest[np.nonzero(is_its)[0], users[is_its]] = joined[is_its]
        return lowest[:, asked]


def _contents_to_offer(market: Market) -> Floats:
    def worth(types: Floats) -> float:
        return float(np.maximum(market.quality * types - market.cost_per_user, 0).mean())

    by_belief = np.array([worth(belief.quantile(_RANKS)) for belief in market.beliefs.distinct])
    worths = market.weights.T @ by_belief[market.beliefs.kind]
    surpluses = worths - market.net_costs
    if surpluses.max() <= 0 < worths.max():
        covered = worths / np.where(worths > 0, market.net_costs, 1)
        surpluses[covered.argmax()] = 1
    return fill_cache(market, surpluses[None])[0]
