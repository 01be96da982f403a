"""Asking the mechanism what a user would get at each report of a menu, against the others."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from cachebid.mechanism import InputError, Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import Tally, checked_clear, is_built_in

from .draws import blocks
from .threads import in_order

Way = Literal["fast", "black-box"]


def best_way(mechanism: Mechanism, asked: Way | None = None) -> Way:
    if asked not in (None, "fast", "black-box"):
        raise InputError(f"the way must be 'fast' or 'black-box', not {asked!r}")
    if asked == "fast" and not is_built_in(mechanism):
        raise InputError(f"{type(mechanism).__name__} can only be searched the black-box way")
    return asked or ("fast" if is_built_in(mechanism) else "black-box")


def open_tally(mechanism: Mechanism, rows: Ints, menus: Floats, way: Way) -> Tally:
    """User j counts toward `menus[rows[j]]`, or not if −1. Menus ascend, after any NaN."""
    if way == "fast":
        return mechanism._fast_tally(rows, menus)
    return BlackBoxTally(mechanism, rows, menus)


def average(
    tally: Tally, reports_of: Callable[[range], Floats], draws: range, width: int, parallel: bool
) -> tuple[Floats, Floats]:
    """The interim shares and payments over these draws."""
    least = min(512, len(draws) // 2)  # each block brings every user's menu into the CPU's cache
    for prepared in in_order(
        lambda block: tally.prepare(reports_of(block)),
        blocks(draws, width, least),
        parallel=parallel,
    ):
        tally.add(prepared)
    return tally.take()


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
    """Calls `clear` alone, so it assumes nothing. The first user of each row speaks for it."""

    def __init__(self, mechanism: Mechanism, rows: Ints, menus: Floats) -> None:
        labels, first_users = np.unique(rows, return_index=True)
        self._mechanism, self._speakers = mechanism, first_users[labels >= 0]
        self._menus = [np.unique(menu, return_inverse=True) for menu in menus]
        self._sums, self._draws = np.zeros((2, *menus.shape)), 0

    def prepare(self, reports: Floats) -> tuple[int, Floats]:
        sums = np.zeros_like(self._sums)
        for row, (menu, entries) in enumerate(self._menus):
            for block in blocks(range(len(reports)), menu.size):
                profiles = reports[block.start : block.stop]
                outcomes = own_outcomes(self._mechanism, profiles, self._speakers[row], menu)
                sums[:, row] += np.sum(outcomes, axis=1)[:, entries]
        return len(reports), sums

    def add(self, prepared: tuple[int, Floats]) -> None:
        self._draws += prepared[0]
        self._sums += prepared[1]

    def take(self) -> tuple[Floats, Floats]:
        shares, payments = self._sums / self._draws
        self._sums[:], self._draws = 0, 0
        return shares, payments
