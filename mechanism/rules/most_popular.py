from ..arrays import Floats
from ..forms.fixed_offer import FixedOffer
from ..kernels.large_cache import fill_cache
from ..market import Market


class MostPopular(FixedOffer):
    """A cache with no auction: the most requests for each unit of size, served at `price`."""

    def __init__(self, market: Market, price: float = 0.0) -> None:
        self._keep_parameter("price", price)
        super().__init__(market, price)

    def _contents_to_cache(self) -> Floats:
        return fill_cache(self.market, self.market.requests[None])[0]
