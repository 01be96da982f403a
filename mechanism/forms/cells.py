"""Each user's types, cut into cells, and the chance of each profile of cells."""

import math
from functools import reduce

import numpy as np

from ..amounts import shown
from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from ..market import Market
from ..priors.families import Prior
from .tariff import NEARLY

MOST_PROFILES = 2500


class Cells:
    """A profile has one cell of each user. They are numbered with the last user's fastest."""

    def __init__(self, market: Market, count: int) -> None:
        is_whole = isinstance(count, int | float | np.integer) and not isinstance(count, bool)
        if not (is_whole and 1 <= count <= MOST_PROFILES and count % 1 == 0):
            cause = f"should be a whole number from 1 to {MOST_PROFILES:,}"
            raise InputError(f"cells {cause} (found {shown(count)})")
        self._market, self.count = market, int(count)
        by_belief = [_lowest_types(belief, self.count) for belief in market.beliefs.distinct]
        #: By user, the lowest type of each cell. One who wants nothing needs only one.
        self.lows = [
            by_belief[kind][: None if has_any else 1]
            for kind, has_any in zip(market.beliefs.kind, market.has_interests, strict=True)
        ]
        self.shape = tuple(own.size for own in self.lows)
        if sum(map(math.log, self.shape)) > math.log(MOST_PROFILES + 0.5):
            raise InputError(_too_many(sum(size > 1 for size in self.shape), self.count))

    @property
    def are_exact(self) -> bool:
        """Whether every type that the provider believes in has a cell of its own."""
        beliefs = self._market.beliefs.distinct
        return all(own.atoms is not None and own.atoms.size <= self.count for own in beliefs)

    def highs(self, user: int) -> Floats:
        """Return the highest possible type of each cell but the last."""
        atoms = [own[user].atoms for own in (self._market.priors, self._market.beliefs)]
        if atoms[0] is None or atoms[1] is None:
            return self.lows[user][1:]
        types = np.union1d(atoms[0], atoms[1])
        return types[np.searchsorted(types, self.lows[user][1:]) - 1]

    def chances(self) -> Floats:
        """Return each profile's, as the provider believes. It knows of a shock to its priors."""
        market = self._market
        if not (market.shock and market.beliefs is market.priors):
            return self._independent(list(market.beliefs), 1.0)
        priors, shock = list(market.priors_before_shock), market.shock
        return shock.probabilities @ [self._independent(priors, factor) for factor in shock.values]

    def _independent(self, priors: list[Prior], factor: float) -> Floats:
        by_user = [
            -np.diff(
                prior.survival((lows[1:] - (1 - NEARLY) * abs(lows[1:])) / factor),
                prepend=1,
                append=0,
            )
            for prior, lows in zip(priors, self.lows, strict=True)
        ]
        return reduce(np.kron, by_user)

    def profiles_of(self, reports: Floats) -> tuple[Ints, Flags]:
        """Return each auction's profile, and who takes part. The rest count as lowest."""
        profiles, takes_part = np.zeros(len(reports), int), np.empty(reports.shape, bool)
        for user, lows in enumerate(self.lows):
            takes_part[:, user] = reports[:, user] >= lows[0]
            cells = np.searchsorted(lows[1:], reports[:, user], side="right") * takes_part[:, user]
            profiles = profiles * lows.size + cells
        return profiles, takes_part


def _lowest_types(belief: Prior, count: int) -> Floats:
    if belief.atoms is not None and belief.atoms.size <= count:
        return belief.atoms
    return np.unique(np.append(belief.low, belief.quantile(np.arange(1, count) / count)))


def _too_many(users: int, count: int) -> str:
    fitting = int(MOST_PROFILES ** (1 / users) + 1e-9)
    fewer = f"fewer cells, as in designed:cells={fitting}, or " if fitting > 1 else ""
    return (
        f"{users:,} users with up to {count} cells each make more than the limit of "
        f"{MOST_PROFILES:,} profiles. Use {fewer}fewer users; with no budget or shock, "
        "optimal-exclusion is the best rule at any size"
    )
