"""What calls of `clear` have shown against a mechanism, auction by auction."""

from dataclasses import dataclass

import numpy as np

from cachebid.agents.interim import Curves, vary_report
from cachebid.agents.sampling import Streams
from cachebid.mechanism import Market, Mechanism, Outcome
from cachebid.mechanism.arrays import Flags, Floats
from cachebid.mechanism.luck import Luck

ROUNDING = 1e-7  # of the amounts involved; anything smaller is no fault

_RULED_OUT = 1e200  # a payment that makes a report nobody's best

FEASIBLE = "feasibility"
RATIONAL = "individual rationality, ex post"
TRUTHFUL = "truthfulness, ex post"
AFFORDABLE = "the truth is within the budget"
MONOTONE = "monotone share (Lemma 1 i)"
ENVELOPE = "envelope identity (Lemma 1 ii)"


@dataclass(frozen=True)
class Witness:
    """One auction that shows a fault."""

    size: float
    user: int
    type: float
    report: float
    reports: Floats  # everyone's, with the user's `report` in place
    detail: str = ""
    seed: int | None = None  # of a randomised mechanism: one with which `clear` shows the fault

    @property
    def truthful_reports(self) -> Floats:
        return np.where(np.arange(self.reports.size) == self.user, self.type, self.reports)


class Evidence:
    """Keeps the worst witness for each ex post check."""

    def __init__(self, mechanism: Mechanism, seed: int) -> None:
        self.mechanism, self.market, self.seed = mechanism, mechanism.market, seed
        self.streams = Streams(self.market.n_users, seed)
        self.worst: dict[str, Witness] = {}
        self._standing: dict[str, tuple[bool, float]] = {}
        self.auctions = 0

    def probe(
        self, profiles: Floats, user: int, reports: Floats, luck: Luck
    ) -> tuple[Floats, Floats]:
        """The user's shares and payments at `reports` [profiles, k]. Checks feasibility too."""
        shares, payments = np.empty((2, reports.size))
        for chunk, everyones, outcome in vary_report(self.mechanism, profiles, user, reports, luck):
            shares[chunk], payments[chunk] = outcome.shares[:, user], outcome.payments[:, user]
            self._check_feasibility(user, everyones, outcome)
        self.auctions += reports.size
        return shares.reshape(reports.shape), payments.reshape(reports.shape)

    def examine(self, profiles: Floats, user: int, grid: Floats) -> Floats:
        """Probes and judges every report of the grid. Returns [shares or payments, profiles, k]."""
        reports = np.tile(grid, (len(profiles), 1))
        outcomes = np.array(self.probe(profiles, user, reports, self.streams.luck()))
        self.judge(profiles, user, reports, *outcomes)
        return outcomes

    def judge(
        self, profiles: Floats, user: int, reports: Floats, shares: Floats, payments: Floats
    ) -> None:
        """Takes each probed report that is a possible type as the truth, and the rest as lies.

        Each row of `reports` ascends after a first NaN.
        """
        prior, quality = self.market.priors[user], self.market.quality
        is_type = possible_types(self.mechanism, user, reports)
        preferences, types = self.market.preferences[user], np.nan_to_num(reports)
        is_too_dear = preferences.cannot_pay(payments) & ~np.isnan(reports)
        curves = Curves(quality, np.array([shares, np.where(is_too_dear, _RULED_OUT, payments)]))
        values, honest = quality * types, self.market.utility(types, shares, payments)
        stakes = np.maximum(np.abs(values), quality * abs(prior.top)) * max(shares.max(), 1)
        noise = ROUNDING * stakes
        all_present = ~np.isnan(np.delete(profiles, user, axis=1)).any(axis=1, keepdims=True)

        def note(check: str, sizes: Floats, lies: Floats) -> None:
            # An auction in which everyone takes part makes the plainer witness.
            plain = sizes * all_present
            row, entry = np.unravel_index((plain if plain.any() else sizes).argmax(), sizes.shape)
            standing = (bool(plain.any()), sizes[row, entry])
            if standing > self._standing.get(check, (False, 0.0)):
                self._standing[check] = standing
                everyones = profiles[row].copy()
                everyones[user] = lie = lies[row, entry]
                size, own_type = float(sizes[row, entry]), float(reports[row, entry])
                self.worst[check] = Witness(size, user, own_type, float(lie), everyones)

        note(RATIONAL, np.where(is_type & (-honest > noise), -honest, 0), reports)
        absent = np.arange(reports.shape[1]) == 0
        note(RATIONAL, np.where(absent & (payments > noise), payments, 0), reports)

        best = curves.best_entries(types)
        lies, gains = np.take_along_axis(reports, best, 1), curves.utilities(types, best) - honest
        note(TRUTHFUL, np.where(is_type & (gains > noise), gains, 0), lies)
        note(AFFORDABLE, np.where(is_type & is_too_dear, payments - preferences.budget, 0), lies)

        # From each type to the next, utility must rise at a rate between their two shares.
        latest = np.maximum.accumulate(np.where(is_type, np.arange(reports.shape[1]), 0), axis=1)
        before = np.pad(latest[:, :-1], ((0, 0), (1, 0)))
        paired = is_type & (before > 0)
        old_report, old_value, old_share, old_utility = (
            np.take_along_axis(a, before, 1) for a in (reports, values, shares, honest)
        )
        falls = old_share - shares
        note(
            MONOTONE,
            np.where(paired & (falls > ROUNDING * max(shares.max(), 1)), falls, 0),
            old_report,
        )
        width, rise = values - old_value, honest - old_utility
        excess = np.maximum(
            width * np.minimum(old_share, shares) - rise,
            rise - width * np.maximum(old_share, shares),
        )
        note(ENVELOPE, np.where(paired & (excess > noise), excess, 0), old_report)

    def _check_feasibility(self, user: int, reports: Floats, outcome: Outcome) -> None:
        for detail, excess in excesses(self.market, reports, outcome).items():
            known = self.worst[FEASIBLE].size + ROUNDING if FEASIBLE in self.worst else ROUNDING
            if excess.max() > known:
                size, row = float(excess.max()), reports[excess.max(axis=1).argmax()].copy()
                self.worst[FEASIBLE] = Witness(size, user, row[user], row[user], row, detail)


def excesses(market: Market, reports: Floats, outcome: Outcome) -> dict[str, Floats]:
    """By how much each rule of the market is broken, as [auctions, any]; at most 0 if kept."""
    allocation, shares = outcome.allocation, outcome.shares
    extra = shares - market.cached_interests(allocation) * ~np.isnan(reports)
    rounding = 1e-12 * market.largest_shares  # which heavy weights magnify
    found = {
        **_excesses_of_room(market, allocation),
        "a cached fraction is above 1": allocation - 1 if allocation.max() > 1 else None,
        "a cached fraction is negative": -allocation if allocation.min() < 0 else None,
        "a user is served more than is cached of its interests, or while staying out": extra
        - rounding,
        "a share is negative": -shares if shares.min() < 0 else None,
    }
    return {detail: excess for detail, excess in found.items() if excess is not None}


def _excesses_of_room(market: Market, allocation: Floats) -> dict[str, Floats | None]:
    if not (stations := market.stations):
        used = np.einsum("dc,c->d", allocation, market.sizes)
        return {"the cache is over its capacity": used[:, None] / market.capacity - 1}
    splits = np.abs(allocation - allocation.round()) if stations.whole_contents else None
    return {
        "a station is over its capacity": allocation @ stations._loads / stations.capacities - 1,
        "a whole content is split": splits,
        "a shared content is not served as its copies say": np.abs(
            allocation - stations._served_by(allocation)
        ),
    }


def possible_types(mechanism: Mechanism, user: int, reports: Floats) -> Flags:
    prior = mechanism.market.priors[user]
    if prior.atoms is not None:
        return np.isin(reports, prior.atoms)
    is_inside = (reports >= prior.low) & (reports <= prior.high)
    if mechanism.market.has_independent_types:
        return is_inside
    shocked = mechanism.market.shocked_prior(user)  # which may leave gaps
    return is_inside & (shocked.masses[shocked.cells_of(reports)] > 0)
