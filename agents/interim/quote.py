"""Asking a game about whole menus of reports, by whichever way it allows."""

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import RecombiningTally, Tally

from ..sampling.draws import blocks
from ..sampling.meter import CALL_WORK
from ..sampling.threads import in_order
from .bisection import BisectingTally, BisectionFailed
from .black_box import BlackBoxTally
from .game import Game, Sampler, bisection_depth

_BISECTION_ERROR = 0.02  # of the tolerance


class Quote:
    """Interim shares and payments at `menus` [rows, entries], which ascend after a first NaN.

    User j counts toward `menus[rows[j]]`, or not if −1. Where reports can be used again, each
    estimate still rests on `least_fresh` draws of them, or on none that is used twice.
    """

    def __init__(self, game: Game, rows: Ints, menus: Floats, least_fresh: float = 64) -> None:
        self._game, self._menus, self._least_fresh = game, menus, least_fresh
        self._rows = game.reuse.without_twins(rows) if game.reuse else rows
        self._tally, self._thinning = self._open(), 1
        self.draws = self.fresh_draws = 0  # so far

    def curves(self, sample: Sampler, numbers: range, parallel: bool) -> tuple[Floats, Floats]:
        """The means over these draws; over fewer of them, if bisection has had to be given up."""
        game, (rows, entries) = self._game, self._menus.shape
        numbers = numbers[: max(len(numbers) // self._thinning, 1)]
        cleared = game.meter.auctions
        if game.reuse:
            return self._recombined(sample, numbers, parallel)
        try:
            curves = self._average(sample, numbers, parallel and game.way == "fast")
        except BisectionFailed:
            game.bisects = False
            self._tally, self._thinning = self._open(), -(-entries // 64)
            return self.curves(sample, numbers, parallel)
        if isinstance(self._tally, BisectingTally):
            per_search = (game.meter.auctions - cleared) / len(numbers) / rows
            game.steps_per_search = max(per_search / bisection_depth(entries), 0.3)
        self.draws = self.fresh_draws = self.draws + len(numbers)
        return curves

    def change_speakers(self) -> None:
        """The black-box way asks one member of each row. The fast way asks them all."""
        if isinstance(self._tally, BlackBoxTally):
            self._tally.change_speakers()

    def _open(self) -> Tally:
        game, asked = self._game, (self._rows, self._menus)
        if game.way == "fast":
            return game.mechanism._fast_tally(*asked)
        if not game.bisects:
            return BlackBoxTally(game.mechanism, *asked, game.meter, game.streams)
        precision = _BISECTION_ERROR * game.tolerances[self._rows >= 0].min()
        return BisectingTally(game.mechanism, *asked, game.meter, game.streams, precision)

    def _recombined(self, sample: Sampler, numbers: range, parallel: bool) -> tuple[Floats, Floats]:
        game, reuse, tally, entries = self._game, self._game.reuse, self._tally, self._menus.size
        assert reuse and isinstance(tally, RecombiningTally)
        asked = int(np.count_nonzero(self._rows >= 0))
        rounds = reuse.rounds(asked, entries, len(numbers) / self._least_fresh)
        fresh = numbers[: len(numbers) // rounds]
        parts = list(blocks(fresh, 2 * game.market.n_users))
        counted = in_order(
            lambda part: tally.recombine(sample(part), rounds), parts, parallel=parallel
        )
        all_work, all_steps = 0.0, 0
        for part, (work, steps) in zip(parts, counted, strict=True):
            game.meter.count(work + reuse.other_work(len(part), steps, entries))
            all_work, all_steps = all_work + work, all_steps + steps
        reuse.note(asked, rounds * len(fresh), all_work, all_steps)
        self.draws += rounds * len(fresh)
        self.fresh_draws += len(fresh)
        game.meter.count(entries + 2 * CALL_WORK)
        return tally.take()

    def _average(self, sample: Sampler, numbers: range, parallel: bool) -> tuple[Floats, Floats]:
        game, tally, entries = self._game, self._tally, self._menus.shape[1]
        market, meter = game.market, game.meter
        # The black-box way counts its auctions as it clears them.
        work = game.draw_work(self._rows, entries) if game.way == "fast" else meter.per_draw
        # Each block brings every menu into the processor's cache, so long menus want long blocks.
        least = min(max(entries // 2, 512), len(numbers) // 2)
        parts = list(blocks(numbers, market.n_users + market.n_contents, least))
        prepared = in_order(lambda part: tally.prepare(sample(part)), parts, parallel=parallel)
        for part, steps in zip(parts, prepared, strict=True):
            tally.add(steps)
            meter.count(len(part) * work)
        meter.count(self._menus.size + CALL_WORK)
        return tally.take()
