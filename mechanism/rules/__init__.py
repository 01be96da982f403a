"""One mechanism a file. A line in this table lets every command and generic test name it."""

from collections import ChainMap
from pkgutil import resolve_name

from ..base import Mechanism

_CLASSES = {  # name: "file:Class"
    "optimal": "optimal:OptimalAuction",
    "optimal-exclusion": "optimal_exclusion:OptimalExclusion",
    "vcg": "vcg:VCG",
    "pay-as-bid": "pay_as_bid:PayAsBid",
    "posted-price": "posted_price:PostedPrice",
    "flat-fee": "flat_fee:FlatFee",
    "cost-sharing": "cost_sharing:CostSharing",
    "most-popular": "most_popular:MostPopular",
    "second-price": "second_price:SecondPrice",
    "subscription": "subscription:Subscription",
    "metered": "metered:Metered",
    "segment-price": "segment_price:SegmentPrice",
}
_FOR_SOME_MARKETS = {"break-even": "break_even:BreakEven", "designed": "designed:Designed"}


def _resolved(places: dict[str, str]) -> dict[str, type[Mechanism]]:
    return {name: resolve_name(f"{__name__}.{place}") for name, place in places.items()}


class _ForEveryMarket(dict[str, type[Mechanism]]):
    """It lists only the rules that take any market, so that a loop over it is never refused."""

    def __missing__(self, name: str) -> type[Mechanism]:
        return _resolved(_FOR_SOME_MARKETS)[name]


MECHANISMS = _ForEveryMarket(_resolved(_CLASSES))
BUILT_IN = ChainMap(_resolved(_FOR_SOME_MARKETS), MECHANISMS)
#: What `all` stands for. It never grows, so that a stored command keeps its meaning.
THE_SIX = ("optimal", "optimal-exclusion", "vcg", "pay-as-bid", "posted-price", "flat-fee")
