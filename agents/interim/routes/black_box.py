"""Asking a mechanism through `clear` alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachebid.mechanism import Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import Stretches, Tally, checked_clear
from cachebid.mechanism.compiling import kernel
from cachebid.mechanism.luck import Luck
from cachebid.mechanism.priors.population import members_of
from cachebid.mechanism.trials import uses_luck

from ...sampling.draws import Streams, blocks


def vary_report(
    mechanism: Mechanism, profiles: Floats, user: int, own_reports: Floats, luck: Luck
) -> Iterator[tuple[slice, Floats, Outcome]]:
    """Clears each of `profiles` [draws, users] with each of the user's `own_reports` [draws, k].

    Yields bounded chunks of the draws × k auctions: their positions, reports and outcome.
    """
    market, flat, count = mechanism.market, own_reports.ravel(), own_reports.shape[1]
    columns, width = by_user(profiles), market._width
    if uses_luck(mechanism):  # a call for each report, so that a profile keeps its row and its luck
        parts = blocks(range(len(profiles)), width)
        chunks = (
            range(p.start * count + k, p.stop * count, count) for p in parts for k in range(count)
        )
    else:
        chunks = (chunk for chunk in blocks(range(flat.size), width))
    for chunk in chunks:
        places = slice(chunk.start, chunk.stop, chunk.step)
        reports = columns.take(np.arange(chunk.start, chunk.stop, chunk.step) // count, axis=1)
        reports[user] = flat[places]
        outcome = checked_clear(mechanism, reports.T, luck.part(chunk.start // count))
        yield places, reports.T, outcome


def own_outcomes(
    mechanism: Mechanism, profiles: Floats, user: int, own_reports: Floats, luck: Luck
) -> tuple[Floats, Floats]:
    """The user's shares and payments [draws, k], for `own_reports` [k] or [draws, k]."""
    own_reports = np.broadcast_to(own_reports, (len(profiles), own_reports.shape[-1]))
    shares, payments = np.empty(own_reports.size), np.empty(own_reports.size)
    for chunk, _, outcome in vary_report(mechanism, profiles, user, own_reports, luck):
        shares[chunk], payments[chunk] = outcome.shares[:, user], outcome.payments[:, user]
    return shares.reshape(own_reports.shape), payments.reshape(own_reports.shape)


class Searches(NamedTuple):
    """Search k is for the user of `rows[k]`, against the others' reports in `draws[k]`."""

    columns: Floats  # everyone's reports, as [users, draws]
    draws: Ints
    rows: Ints
    luck: Luck


class BlackBoxTally(Tally):
    """Clears the market at every entry, so it assumes nothing. A row's first user stands for it."""

    def __init__(self, mechanism: Mechanism, rows: Ints, menus: Floats, streams: Streams) -> None:
        users = np.flatnonzero(rows >= 0)
        self._members = users[np.argsort(rows[users], kind="stable")]
        self._counts = np.bincount(rows[users])
        self._firsts = self._counts.cumsum() - self._counts
        self._leaders = self._asked = self._members[self._firsts]
        self._mechanism = mechanism
        self._rng, self._is_random = np.random.default_rng(0), uses_luck(mechanism)
        self._menus, self._streams, self.auctions = menus, streams, 0
        self._sums, self._draws = np.zeros((2, *menus.shape)), 0

    def change_representatives(self) -> None:
        """To random members, or a row would learn to count on its first member's luck in ties."""
        self._asked = self._members[self._firsts + self._rng.integers(self._counts)]

    def prepare(self, reports: Floats) -> tuple[int, Floats]:
        sums = np.zeros_like(self._sums)
        for row, outcomes, entries in self._at_every_report(reports):
            sums[:, row] += outcomes.sum(axis=0)[entries].T
        return len(reports), sums

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        for row, outcomes, entries in self._at_every_report(reports):
            shares, payments = outcomes[:, entries].transpose(2, 0, 1)
            yield Stretches.of_entries(np.full(len(outcomes), row), shares, payments)

    def _at_every_report(self, reports: Floats) -> Iterator[tuple[int, Floats, Ints]]:
        """A row, its outcomes [some draws, distinct reports, 2], and the report of each entry."""
        columns = by_user(reports)
        for row, padded in enumerate(self._menus):
            menu, entries = np.unique(padded, return_inverse=True)
            for block in blocks(range(len(reports)), menu.size, least=1024 * self._is_random):
                size = len(block)
                batch = Searches(columns, np.array(block), np.full(size, row), self._streams.luck())
                outcomes = self._ask(batch, np.arange(size).repeat(menu.size), np.tile(menu, size))
                yield row, outcomes.reshape(-1, menu.size, 2), entries

    def add(self, prepared: tuple[int, Floats]) -> None:
        self._draws += prepared[0]
        self._sums += prepared[1]

    def take(self) -> tuple[Floats, Floats]:
        shares, payments = self._sums / self._draws
        self._sums[:], self._draws = 0, 0
        return shares, payments

    def _ask(self, batch: Searches, searches: Ints, own_reports: Floats) -> Floats:
        """[questions, 2]: the asked user's share and payment in each of these searches.

        A randomised mechanism always clears the whole batch, so that each search keeps its luck.
        """
        if not self._is_random:
            return self._clear(batch, searches, own_reports)
        answers, everyone = np.empty((searches.size, 2)), np.arange(batch.rows.size)
        for turn in _without_repeats(searches):
            everyones = self._menus[batch.rows, -1]
            everyones[searches[turn]] = own_reports[turn]
            answers[turn] = self._clear(batch, everyone, everyones)[searches[turn]]
        return answers

    def _clear(self, batch: Searches, searches: Ints, own_reports: Floats) -> Floats:
        market, (columns, draws, rows, luck) = self._mechanism.market, batch
        answers = np.empty((searches.size, 2))
        for block in blocks(range(searches.size), market._width):
            chunk, auctions = slice(block.start, block.stop), np.arange(len(block))
            own = searches[chunk], own_reports[chunk]
            reports, users = _profiles(columns, draws, rows, self._leaders, self._asked, *own)
            outcome = checked_clear(self._mechanism, reports.T, luck.part(block.start))
            answers[chunk, 0] = outcome.shares[auctions, users]
            answers[chunk, 1] = outcome.payments[auctions, users]
            self.auctions += len(block)
        return answers


@kernel()
def _profiles(
    columns: Floats,
    draws: Ints,
    rows: Ints,
    leaders: Ints,
    asked: Ints,
    searches: Ints,
    own_reports: Floats,
) -> tuple[Floats, Ints]:
    """Everyone's reports [users, questions], and the user who is asked in each question."""
    reports, users = np.empty((len(columns), searches.size)), np.empty(searches.size, np.int64)
    for user in range(len(columns)):
        for k in range(searches.size):
            reports[user, k] = columns[user, np.uint64(draws[np.uint64(searches[k])])]
    for k in range(searches.size):
        row = rows[searches[k]]
        users[k] = user = asked[row]
        # That user trades draws with its row's leader, so that rivals' draws stay stratified.
        reports[leaders[row], k] = reports[user, k]
        reports[user, k] = own_reports[k]
    return reports, users


def _without_repeats(labels: Ints) -> list[Ints]:
    """The positions of each label's first appearance, then those of its second, and so on."""
    if labels.size == 0:
        return []
    order = np.argsort(labels, kind="stable")
    appearances = np.arange(labels.size) - np.searchsorted(labels[order], labels[order])
    return [order[places] for places in members_of(appearances)]
