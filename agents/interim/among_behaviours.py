"""A game in which every other user takes its behaviour at random, afresh in each auction."""

from collections.abc import Callable, Sequence

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats

from ..sampling.draws import Streams
from ..sampling.market_draws import ExtremeDraws, MarketDraws
from ..strategies import Strategy
from .game import Game
from .groups import Groups
from .limits import Play
from .routes.route import Route


class AmongBehaviours(Game):
    """Behaviour b has the chance `shares[b]`, and plays `plays[b]`. Both may be changed."""

    def __init__(self, mechanism: Mechanism, streams: Streams) -> None:
        super().__init__(mechanism, streams)
        self.shares: Floats = np.empty(0)
        self.plays: list[Play] = []

    def sampler(
        self, reports_at: Play | None = None, draws: MarketDraws | ExtremeDraws | None = None
    ) -> Callable[..., Floats]:
        """The mixed population's reports, whatever play the asker would expect of its own kind.

        The worst that can happen is still judged against the play that is given.
        """
        if reports_at and isinstance(draws, ExtremeDraws):
            return super().sampler(reports_at, draws)
        types, choices = draws or self.fresh_draws(), self.streams.fresh()

        def sample(numbers: range, factor: int | None = None) -> Floats:
            ranks, luck = types.ranks(numbers, factor), choices.ranks(numbers)
            reports, below = np.empty_like(ranks), 0.0
            for share, play in zip(self.shares, self.plays, strict=True):
                if share > 0:
                    np.copyto(reports, play(ranks), where=luck >= below)
                below += share
            return reports

        return sample

    def route_for(self, asked: Groups, play: Sequence[Strategy] | None = None) -> Route:
        return self.route
