"""What every type could gain by deviating, measured on fresh draws."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.envelope import best_entries
from ..interim.game import Game, Panel
from ..interim.quote import Quote
from ..interim.rivals import SeparateRivals
from ..sampling.meter import CALL_WORK
from ..sampling.profile import Profile
from ..strategies import Schedule, ScheduleStack, Strategy
from .probe import Probe

Groups = list[tuple[Probe, Ints]]  # each probe, and the rows of the panel that it tests
_ENTRIES_AT_ONCE = 2**14
_LEAST_FRESH = 128  # draws in a batch
ROUNDING = 1e-9  # of a type's value: a smaller gain is none
SURE = 2.5  # standard errors: a larger gain is not noise


@dataclass(frozen=True)
class Deviation:
    """The largest interim gain that was found, and where. A type that mixes has several reports;
    `report` is then the worst of them."""

    gain: float
    user: int
    type: float
    report: float
    better_report: float


@dataclass(frozen=True)
class BestReports:
    """A user's answer for each of its types. NaN is staying out."""

    types: Floats
    reports: Floats  # what its strategy reports
    lowest: Floats  # the ends of the interval of best reports
    highest: Floats
    gains: Floats  # of a best report over its own
    masses: Floats  # the probability from each type up to the next


def probes_for(game: Game, strategies: Sequence[Strategy], panel: Panel, detail: int) -> Groups:
    """Speakers with the same strategy, prior and range of reports share a probe."""
    rows_of: dict[tuple[int, int, float, float], list[int]] = {}
    for row, user in enumerate(panel.speakers.tolist()):
        key = id(strategies[user]), game.market.priors.kind[user], game.lows[user], game.highs[user]
        rows_of.setdefault(key, []).append(row)
    groups = []
    for (_, _, low, high), rows in rows_of.items():
        user = int(panel.speakers[rows[0]])
        probe = Probe.spanning(strategies[user], game.market.priors[user], low, high, detail)
        groups.append((probe, np.array(rows)))
    return groups


def has_exact_curves(game: Game, strategies: Sequence[Strategy], panel: Panel) -> bool:
    played = (strategies[user] for user in panel.speakers)
    return (
        game.way == "fast"
        and not game.trembles
        and SeparateRivals.fits(game.mechanism, panel.rows)
        and all(type(strategy) is Schedule and strategy.ascends for strategy in played)
    )


class Survey:
    """Interim curves for a panel of users, at their own reports and at many others.

    A gain is the best sample mean less the mean at the user's own report. The best of many noisy
    means errs upward. The draws are split into independent `batches`; with none, the curves are
    exact, which `has_exact_curves` must allow. `least_fresh` is as for a `Quote`, over all batches.
    """

    def __init__(
        self,
        game: Game,
        strategies: Sequence[Strategy],
        panel: Panel,
        groups: Groups,
        draws: int,
        batches: int = 1,
        least_fresh: float = 0,
    ) -> None:
        self.game, self.strategies, self.panel, self.groups = game, strategies, panel, groups
        self.tolerances = game.tolerances[panel.speakers]
        self.draws = self.fresh_draws = 0
        #: [shares or payments, batches, rows, entries], and their means over the batches.
        self.batches = self._measure(self._menus(), draws, batches, least_fresh)
        self.curves = self.batches.mean(axis=1) if batches > 1 else self.batches[:, 0]

        #: By row: the largest gain over types, and the mean.
        self.gains, self.mean_gains = np.zeros((2, panel.speakers.size))
        for probe, rows in self.chunks():
            gains = self.cell_gains(probe, rows)[0]
            self.gains[rows] = self.type_gains(probe, gains).max(axis=1)
            self.mean_gains[rows] = gains.mean(axis=2) @ (probe.masses * probe.covered)
            game.meter.count(10 * rows.size * probe.menu.size + 2 * CALL_WORK)

    def in_tolerances(self, by_row: Floats) -> float:
        """The largest of these amounts, each in units of its own user's tolerance."""
        return float((by_row / self.tolerances).max())

    @property
    def worst(self) -> Deviation:
        return self.deviation(int(self.gains.argmax()))

    def only(self, rows: Ints) -> "Survey":
        """What it found of these rows, which ascend."""
        part, new_rows = copy(self), np.full(self.gains.size + 1, -1)
        new_rows[rows] = np.arange(rows.size)
        part.panel = Panel(self.panel.speakers[rows], new_rows[self.panel.rows])
        groups = ((probe, new_rows[own]) for probe, own in self.groups)
        part.groups = [(probe, own[own >= 0]) for probe, own in groups if own.max() >= 0]
        part.batches, part.curves = self.batches[:, :, rows], self.curves[:, rows]
        part.gains, part.mean_gains = self.gains[rows], self.mean_gains[rows]
        part.tolerances = self.tolerances[rows]
        return part

    def chunks(self) -> Iterator[tuple[Probe, Ints]]:
        """The groups, in parts of bounded memory."""
        for probe, rows in self.groups:
            size = max(_ENTRIES_AT_ONCE // probe.menu.size, 1)
            for start in range(0, rows.size, size):
                yield probe, rows[start : start + size]

    def cell_gains(self, probe: Probe, rows: Ints) -> tuple[Floats, Ints]:
        """The gain and the best entry at both ends of each cell, as [rows, cells, 2]."""
        shares, payments = (curve[rows, : probe.menu.size] for curve in self.curves)
        values = np.tile(self.game.market.quality * probe.types.ravel(), (rows.size, 1))
        best, own = best_entries(shares, payments, values), probe.entries.ravel()
        more_share = np.take_along_axis(shares, best, 1) - shares[:, own]
        more_payment = np.take_along_axis(payments, best, 1) - payments[:, own]
        gains = values * more_share - more_payment
        gains[gains <= ROUNDING * np.abs(values).max()] = 0
        return gains.reshape(rows.size, -1, 2), best.reshape(rows.size, -1, 2)

    @staticmethod
    def type_gains(probe: Probe, cell_gains: Floats) -> Floats:
        low, high = cell_gains[..., 0], cell_gains[..., 1]
        return probe.by_type((low + high) / 2 if probe.mixes else np.maximum(low, high))

    def deviation(self, row: int) -> Deviation:
        probe, cells, gains, best = self._worst_type(row)
        place = np.unravel_index(gains.argmax(), gains.shape)
        found = probe.types[cells][place], probe.reports[cells][place], probe.menu[best[place]]
        return Deviation(float(self.gains[row]), int(self.panel.speakers[row]), *map(float, found))

    def stderr(self, row: int) -> float:
        """Of the row's largest gain, from its spread over the batches."""
        probe, cells, gains, best = self._worst_type(row)
        count = self.batches.shape[1]
        if count < 2 or self.gains[row] == 0:
            return 0.0
        weights = probe.masses[cells, None] * (np.ones(2) if probe.mixes else gains == gains.max())
        sampled = self._gains_by_batch(probe, row, cells, best)
        by_batch = (sampled * weights).sum(axis=(1, 2)) / weights.sum()
        return float(by_batch.std(ddof=1) / np.sqrt(count))

    def cell_stderrs(self, probe: Probe, row: int, best: Ints) -> Floats:
        """Of the `cell_gains` from these `best` entries [cells, 2]; 0 without batches."""
        sampled = self._gains_by_batch(probe, row, np.arange(len(best)), best)
        return sampled.std(axis=0) / np.sqrt(max(len(sampled) - 1, 1))

    def best_reports(self, row: int) -> BestReports:
        probe = self.probe_of(row)
        points = np.append(np.arange(0, probe.types.size, 2), probe.types.size - 1)
        types, reports = probe.types.flat[points], probe.reports.flat[points]
        shares, payments = self.curves[:, row, : probe.menu.size]
        values = self.game.market.quality * types
        utilities = values[:, None] * shares - payments
        losses = utilities.max(axis=1, keepdims=True) - utilities
        best = np.where(losses <= ROUNDING * np.abs(values).max(), probe.menu, np.nan)
        ends = np.fmin.reduce(best, axis=1), np.fmax.reduce(best, axis=1)
        gains = losses[np.arange(points.size), probe.entries.flat[points]]
        return BestReports(types, reports, *ends, gains, np.append(probe.masses, 0))

    def probe_of(self, row: int) -> Probe:
        return next(probe for probe, rows in self.groups if row in rows)

    def _worst_type(self, row: int) -> tuple[Probe, Ints, Floats, Ints]:
        """The probe; and the cells of the type that gains most, with their `cell_gains`."""
        probe = self.probe_of(row)
        (gains,), (best,) = self.cell_gains(probe, np.array([row]))
        cells = np.flatnonzero(probe.type_of_cell == self.type_gains(probe, gains).argmax())
        return probe, cells, gains[cells], best[cells]

    def _gains_by_batch(self, probe: Probe, row: int, cells: Ints, best: Ints) -> Floats:
        shares, payments = self.batches[:, :, row]
        values, own = self.game.market.quality * probe.types[cells], probe.entries[cells]
        return values * (shares[:, best] - shares[:, own]) - payments[:, best] + payments[:, own]

    def _menus(self) -> Floats:
        """Shorter menus are padded with their last report."""
        size = max(probe.menu.size for probe, _ in self.groups)
        menus = np.empty((self.panel.speakers.size, size))
        for probe, rows in self.groups:
            menus[rows] = np.append(probe.menu, np.full(size - probe.menu.size, probe.menu[-1]))
        return menus

    def _measure(self, menus: Floats, draws: int, batches: int, least_fresh: float) -> Floats:
        game, panel = self.game, self.panel
        if batches == 0:
            played = [self.strategies[user] for user in panel.speakers]
            bids = ScheduleStack.of([own for own in played if isinstance(own, Schedule)])
            return np.array(SeparateRivals(game.mechanism, panel.rows).curves(bids, menus))[:, None]
        profile = Profile(game.market, self.strategies)
        quote = Quote(game, panel.rows, menus, max(least_fresh / batches, _LEAST_FRESH))
        measured = np.empty((2, batches, *menus.shape))
        for batch in range(batches):
            sample, numbers = game.sampler(profile.reports), range(draws // batches)
            measured[:, batch] = quote.curves(sample, numbers, profile.thread_safe)
        self.draws, self.fresh_draws = quote.draws, quote.fresh_draws
        return measured


def survey(
    game: Game,
    strategies: Sequence[Strategy],
    panel: Panel,
    draws: int,
    detail: int,
    batches: int = 1,
) -> Survey:
    """A first look, at about `detail` cells of types and four times as many reports."""
    groups = probes_for(game, strategies, panel, detail)
    return Survey(game, strategies, panel, groups, draws, batches)


def survey_of(
    game: Game,
    strategies: Sequence[Strategy],
    users: Sequence[int] | Ints,
    draws: int,
    detail: int | None = None,
) -> Survey:
    """A first look for just these users, in their order. Both ways use the very same draws."""
    speakers, rows = np.array(users, dtype=np.int64), np.full(game.market.n_users, -1)
    rows[speakers] = np.arange(speakers.size)
    detail = detail or (128 if game.way == "fast" else 32)
    panel = Panel(speakers, rows)
    groups = probes_for(game, strategies, panel, detail)
    return Survey(game, strategies, panel, groups, draws, least_fresh=draws)
