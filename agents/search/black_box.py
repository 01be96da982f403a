"""Asking a mechanism through `clear` alone."""

from collections.abc import Iterator

import numpy as np

from cachebid.mechanism import Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import Tally, checked_clear

from ..sampling.draws import blocks
from .meter import Meter


def vary_report(
    mechanism: Mechanism, profiles: Floats, user: int, own_reports: Floats
) -> Iterator[tuple[slice, Floats, Outcome]]:
    """Clears each of `profiles` [draws, users] with each of the user's `own_reports` [draws, k].

    Yields bounded chunks of the draws × k auctions: their positions, reports and outcome.
    """
    market, flat = mechanism.market, own_reports.ravel()
    columns = by_user(profiles)
    for chunk in blocks(range(flat.size), market.n_users + market.n_contents):
        reports = columns.take(np.arange(chunk.start, chunk.stop) // own_reports.shape[1], axis=1)
        reports[user] = flat[chunk.start : chunk.stop]
        yield slice(chunk.start, chunk.stop), reports.T, checked_clear(mechanism, reports.T)


def own_outcomes(
    mechanism: Mechanism, profiles: Floats, user: int, own_reports: Floats
) -> tuple[Floats, Floats]:
    """The user's shares and payments [draws, k], for `own_reports` [k] or [draws, k]."""
    own_reports = np.broadcast_to(own_reports, (len(profiles), own_reports.shape[-1]))
    shares, payments = np.empty(own_reports.size), np.empty(own_reports.size)
    for chunk, _, outcome in vary_report(mechanism, profiles, user, own_reports):
        shares[chunk], payments[chunk] = outcome.shares[:, user], outcome.payments[:, user]
    return shares.reshape(own_reports.shape), payments.reshape(own_reports.shape)


class BlackBoxTally(Tally):
    """Clears the market at every entry, so it assumes nothing. A row's first user speaks for it."""

    def __init__(self, mechanism: Mechanism, rows: Ints, menus: Floats, meter: Meter) -> None:
        users = np.flatnonzero(rows >= 0)
        self._members = users[np.argsort(rows[users], kind="stable")]
        self._counts = np.bincount(rows[users])
        self._firsts = self._counts.cumsum() - self._counts
        self._mechanism, self._speakers = mechanism, self._members[self._firsts]
        self._rng = np.random.default_rng(0)
        self._menus, self._meter = menus, meter
        self._sums, self._draws = np.zeros((2, *menus.shape)), 0

    def change_speakers(self) -> None:
        """To random members, or a row would learn to count on its first member's luck in ties."""
        self._speakers = self._members[self._firsts + self._rng.integers(self._counts)]

    def prepare(self, reports: Floats) -> tuple[int, Floats]:
        columns, sums = by_user(reports), np.zeros_like(self._sums)
        for row, padded in enumerate(self._menus):
            menu, entries = np.unique(padded, return_inverse=True)
            for block in blocks(range(len(reports)), menu.size):
                draws = np.repeat(block, menu.size)
                rows = np.full(draws.size, row)
                outcomes = self._ask(columns, draws, rows, np.tile(menu, len(block)))
                sums[:, row] += outcomes.reshape(-1, menu.size, 2).sum(axis=0)[entries].T
        return len(reports), sums

    def add(self, prepared: tuple[int, Floats]) -> None:
        self._draws += prepared[0]
        self._sums += prepared[1]

    def take(self) -> tuple[Floats, Floats]:
        shares, payments = self._sums / self._draws
        self._sums[:], self._draws = 0, 0
        return shares, payments

    def _ask(self, columns: Floats, draws: Ints, rows: Ints, own_reports: Floats) -> Floats:
        """[questions, 2]: the share and payment of each row's speaker, in each draw."""
        market, answers = self._mechanism.market, np.empty((draws.size, 2))
        for block in blocks(range(draws.size), market.n_users + market.n_contents):
            chunk, auctions = slice(block.start, block.stop), np.arange(len(block))
            reports, users = columns.take(draws[chunk], axis=1), self._speakers[rows[chunk]]
            # The speaker trades draws with the first member, so that rivals' draws stay stratified.
            reports[self._members[self._firsts][rows[chunk]], auctions] = reports[users, auctions]
            reports[users, auctions] = own_reports[chunk]
            outcome = checked_clear(self._mechanism, reports.T)
            answers[chunk, 0] = outcome.shares[auctions, users]
            answers[chunk, 1] = outcome.payments[auctions, users]
            self._meter.count_clearing(len(block))
        return answers
