"""Who gains and who loses against the baseline, by user and by segment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.agents.sampling import T_95, Estimate, Sums, is_dust
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Flags, Floats, Ints

MOST_FOLLOWED = 20_000  # users, which bounds the memory and the saved tables
_RESAMPLES = 64


def followed_users(market: Market, seed: int) -> Ints:
    """Those who get figures of their own: all, or in a huge market a random sample."""
    count = min(market.n_users, MOST_FOLLOWED)
    return np.sort(np.random.default_rng([seed, 20]).choice(market.n_users, count, replace=False))


class UsersFigures(Protocol):
    """The mean utility of all users, and the figures of each followed one, as in a `Simulation`."""

    @property
    def user_utility(self) -> Sums: ...
    @property
    def shares(self) -> Sums: ...
    @property
    def payments(self) -> Sums: ...
    @property
    def utilities(self) -> Sums: ...


@dataclass(frozen=True)
class Gains:
    """Of the followed `users`, under one mechanism and on the baseline's draws."""

    market: Market
    users: Ints
    tolerances: Floats
    played: UsersFigures
    baseline: UsersFigures

    @cached_property
    def by_user(self) -> Sums:
        if self.played is self.baseline:
            return Sums(np.zeros(self.played.utilities.totals.shape), self.played.utilities.counts)
        gains = self.played.utilities - self.baseline.utilities
        is_none = is_dust(gains.means / self.market.stakes[self.users], 1)
        return Sums(np.where(is_none, 0, gains.totals), gains.counts, gains.solver_error)

    @property
    def has_losers(self) -> bool:
        return bool(self._losers[0].any())

    def worse_off(self) -> Estimate:
        """Return the part of the users who lose more than their tolerance and than the noise."""
        means, errors = self._worse_off(np.zeros(self.users.size, dtype=int))
        return Estimate(float(means[0]), float(errors[0]))

    def losers_part_of_requests(self) -> Estimate:
        """The part of all requests that come from those who are worse off."""
        requests = self.market.weights.sum(axis=1)[self.users]
        parts = self._losers @ requests / requests.sum()
        # What a sample of the users adds, by the ratio estimator's variance.
        residuals = requests * (self._losers[0] - parts[0]) / requests.sum()
        sampling = (1 - self.users.size / self.market.n_users) * (residuals**2).sum()
        return Estimate(float(parts[0]), float(np.sqrt(parts[1:].var() + sampling).round(12)))

    def user_table(self) -> pd.DataFrame:
        names = np.array(self.market.user_names, dtype=object)[self.users].tolist()
        return pd.DataFrame({"user": names, "segment": self._segments, **_columns(self._figures)})

    def segment_table(self) -> pd.DataFrame:
        """Means over each segment's users."""
        labels, names = pd.factorize(np.array(self._segments, dtype=object))
        figures = {name: _mean_by(labels, sums) for name, sums in self._figures.items()}
        means, errors = self._worse_off(labels)
        table = {"segment": names.tolist(), "users": np.bincount(labels), **_columns(figures)}
        return pd.DataFrame(table | {"worse_off": means, "worse_off_stderr": errors})

    @cached_property
    def _segments(self) -> list[str]:
        return [self.market.segments[user] for user in self.users.tolist()]

    @property
    def _figures(self) -> dict[str, Sums]:
        own = self.played
        return {
            "share": own.shares,
            "payment": own.payments,
            "utility": own.utilities,
            "gain": self.by_user,
        }

    def _worse_off(self, labels: Ints) -> tuple[Floats, Floats]:
        """By label. The error is the spread over resamples, and the sample's where there is one."""
        parts = self._losers @ _averager(labels)
        unfollowed = 1 - self.users.size / self.market.n_users
        sampling = unfollowed * parts[0] * (1 - parts[0]) / np.bincount(labels)
        errors = np.sqrt((parts[1:] - parts[0]).var(axis=0) + sampling.clip(0))
        return parts[0].round(12), errors.round(12)

    @cached_property
    def _losers(self) -> Flags:
        """[as measured and then resampled, users], by a bootstrap with normal multipliers."""
        gains, rng = self.by_user, np.random.default_rng(0)
        residuals = (gains.totals - np.outer(gains.counts, gains.means)) / gains.counts.sum()
        noise = rng.standard_normal((_RESAMPLES, len(residuals))) @ residuals
        noise += rng.standard_normal((_RESAMPLES, 1)) * gains.solver_error
        least_loss = np.maximum(self.tolerances, T_95 * gains.stderrs)
        return np.vstack([gains.means, gains.means + noise]) < -least_loss


def _averager(labels: Ints) -> sparse.csr_array:
    """[users, labels]"""
    return sparse.csr_array((1 / np.bincount(labels)[labels], (np.arange(labels.size), labels)))


def _mean_by(labels: Ints, sums: Sums) -> Sums:
    averager = _averager(labels)
    solver_errors = np.broadcast_to(sums.solver_error, labels.shape) @ averager
    return Sums(sums.totals @ averager, sums.counts, solver_errors)


def _columns(figures: dict[str, Sums]) -> dict[str, Floats]:
    table = {}
    for name, sums in figures.items():
        table[name], table[f"{name}_stderr"] = sums.means, sums.stderrs
    return table
