"""The users who make the test requests, and the accounts that a mechanism leaves with them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.agents.sampling import Estimate, Sums
from cachebid.agents.search import Settlement
from cachebid.mechanism import Market, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.forms.tariff import NEARLY
from cachebid.mechanism.priors.population import members_of

from ..harness.gains import followed_users
from .trace import Trace, places_in

_RANKS = (np.arange(2**14) + 0.5) / 2**14
_AT_ONCE = 2**20  # thresholds, which bounds the memory


@dataclass(frozen=True)
class Accounts:
    """All are over the test requests, and on the same draws as any other mechanism's."""

    figures: dict[str, Sums | Estimate]
    user_utility: Sums  # the mean over all customers
    # By user, for those who are followed:
    shares: Sums
    payments: Sums
    utilities: Sums
    terms: dict[str, Any]
    is_auction: bool = False
    warnings: list[str] = field(default_factory=list)
    settlements: list[tuple[Settlement, Market]] = field(default_factory=list)  # of any searches


class Customers:
    """They are the users of a `market` that the test requests make, on which no auction is held."""

    def __init__(self, trace: Trace, capacity: float, seed: int) -> None:
        self.trace = trace
        is_test = np.arange(trace.contents.size) >= trace.trained
        self.has_any = bool((trace.users[trace.trained :] >= 0).any())
        # If every test request is anonymous, the earlier users stand in, and request nothing.
        window = trace.window_of(is_test if self.has_any else ~is_test, capacity, weighted=True)
        self.market, self.numbers = window.market, window.users
        self.followed = followed_users(self.market, seed)

    def demand(self, requests: range, weights: Floats) -> sparse.csr_array:
        """Add up the `weights` of these requests, as [customers, the trace's contents]."""
        part = slice(requests.start, requests.stop)
        rows, contents = places_in(self.numbers, self.trace.users[part]), self.trace.contents[part]
        counts = (rows >= 0) & (weights > 0)
        shape = self.market.n_users, self.trace.sizes.size
        return sparse.csr_array((weights[counts], (rows[counts], contents[counts])), shape=shape)


def acceptance(market: Market, users: Ints, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return the chance that each user's type reaches its threshold, and E[(type − that)⁺]."""
    chances, excesses = np.zeros(users.size), np.zeros(users.size)
    for first in range(0, users.size, _AT_ONCE):
        kinds = members_of(market.priors.kind[users[first : first + _AT_ONCE]])
        for prior, members in zip(market.priors.distinct, kinds, strict=False):
            places, levels = pd.factorize(thresholds[first + members])
            reached = prior.survival(levels - (1 - NEARLY) * np.abs(levels))
            chances[first + members] = reached[places]
            excesses[first + members] = np.where(reached > 0, _excesses(prior, levels), 0)[places]
    return chances, excesses


def _excesses(prior: Prior, levels: Floats) -> Floats:
    """Work from the types below each level and from the mean, so that no long tail is cut."""
    if (types := prior.atoms) is None:
        types, masses = prior.quantile(_RANKS), np.full(_RANKS.size, 1 / _RANKS.size)
    else:
        masses = -np.diff(prior.survival(types), append=0)
    below = np.searchsorted(types, levels)
    mass, total = (np.append(0, own.cumsum())[below] for own in (masses, masses * types))
    return np.maximum(prior.mean - total - levels * (1 - mass), 0)
