"""The market: who wants what, what it costs, and what is known of the users."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import market_checks as checks
from .amounts import as_float, from_zero_up
from .arrays import Flags, Floats, Ints, by_user
from .errors import InputError
from .outcome import Outcome, OutcomeBySize
from .preferences.families import Preferences
from .priors.families import Prior
from .priors.population import Priors, members_of
from .priors.shock import Shock, ShockedPrior
from .stations import Stations

_USERS_AT_ONCE = 2**14  # which bounds the memory that sorting their interests takes


@dataclass(frozen=True)
class PowerCost:
    """The delivery cost h(θ) = alpha·θ^power."""

    alpha: float = 0.0
    power: float = 2.0

    def __call__(self, quality: float) -> float:
        return as_float(self.alpha) * quality ** as_float(self.power)


class Market:
    """Everything that is common knowledge.

    `interests` is a users × contents matrix, dense or sparse, whose non-zero entries mark the
    sets S_j. `costs` are the r_i, `quality` is θ and `delivery_cost` is h. `priors` (one, or one
    per user) give the true types; mechanisms are tuned to `beliefs`, which default to them.

    With `weighted`, the entries are the weights w_ji: how often user j requests content i in a
    round. `capacity` is in the unit of `sizes`, or a percentage of their sum, such as `"5%"`.
    Profit gains `backhaul_price` for each unit of traffic saved, and loses `storage_price` for each
    unit of capacity. `transfers` are the mean amounts that one request for each content moves, and
    default to the sizes. `segments` names each user's group in results.

    `preferences` (one, or one per user) make users risk averse, or give them budgets. A `shock`
    multiplies all types by a common factor. `market.priors` are then the distributions of those
    products, which `beliefs` default to, and `market.priors_before_shock` are the ones given.

    `at_stations` gives a market `stations`. Its contents are then the copies that they may hold,
    and its `capacity` is that of all of them together.
    """

    def __init__(
        self,
        interests: Any,
        costs: ArrayLike,
        priors: Prior | Sequence[Prior],
        *,
        beliefs: Prior | Sequence[Prior] | None = None,
        quality: float = 1.0,
        delivery_cost: Callable[[float], float] = PowerCost(),
        capacity: float | str = 1.0,
        sizes: ArrayLike = 1.0,
        user_names: Sequence[str] | None = None,
        content_names: Sequence[str] | None = None,
        weighted: bool = False,
        backhaul_price: float = 0.0,
        storage_price: float = 0.0,
        segments: Sequence[str] | None = None,
        preferences: Preferences | Sequence[Preferences | None] | None = None,
        shock: Shock | None = None,
        transfers: ArrayLike | None = None,
        stations: Stations | None = None,
    ) -> None:
        checks.refuse_own_utility(type(self), Market)
        self.weights = self.interests = checks.weight_matrix(interests, weighted)
        #: Whether any weight is other than 1.
        self.has_weights = bool((self.weights.data != 1).any())
        if self.has_weights:
            marks = np.ones(self.weights.nnz), self.weights.indices, self.weights.indptr
            self.interests = sparse.csr_array(marks, shape=self.weights.shape)
        self.n_users: int = self.interests.shape[0]
        self.n_contents: int = self.interests.shape[1]
        self.costs = checks.per_content(costs, self.n_contents, "costs")
        self.sizes = checks.per_content(sizes, self.n_contents, "sizes")
        self.transfers = self.sizes
        if transfers is not None:
            self.transfers = checks.per_content(transfers, self.n_contents, "transfers")
        self._has_transfers = bool((self.transfers != self.sizes).any())
        #: Whether the cache is not the mechanism's to fill, so that a tariff tunes only its terms.
        self._is_all_cached = False
        self.priors = self.priors_before_shock = checks.per_user(priors, self.n_users)
        self.shock = checks.checked_shock(shock)
        if self.shock:
            marginals = [self.shock.applied_to(own).marginal for own in self.priors.distinct]
            self.priors = Priors([marginals[kind] for kind in self.priors.kind], self.n_users)
        self.preferences = checks.preferences_per_user(preferences, self.n_users)
        self.beliefs = self.priors if beliefs is None else checks.per_user(beliefs, self.n_users)
        self.quality = as_float(quality)
        self.capacity = checks.capacity_in_sizes(capacity, self.sizes)
        self.stations = stations and stations._fitted(capacity, self.sizes)
        if self.stations:
            self.capacity = float(self.stations.capacities.sum())
        self.backhaul_price = from_zero_up(backhaul_price, "backhaul_price")
        self.storage_price = from_zero_up(storage_price, "storage_price")
        self._weighted, self._given_capacity = weighted, capacity
        self._segments = checks.checked_segments(segments, self.n_users)
        self.delivery_cost = delivery_cost
        self._user_names = checks.checked_names(user_names, self.n_users, "user")
        self._content_names = checks.checked_names(content_names, self.n_contents, "content")
        if not callable(delivery_cost):
            raise InputError("delivery_cost must be a function of quality, such as PowerCost(0.1)")
        if (self.costs < 0).any():
            raise InputError("costs must not be negative")
        if (self.sizes <= 0).any():
            raise InputError("sizes must be positive")
        if ((self.transfers < 0) | (self.transfers > self.sizes)).any():
            raise InputError("transfers must be from 0 up to the contents' sizes")
        if not (0 < self.quality < np.inf and 0 < self.capacity < np.inf):
            raise InputError("quality and capacity must be positive and finite")
        try:
            self.cost_per_user = float(delivery_cost(self.quality))  # h(θ)
        except OverflowError:
            self.cost_per_user = np.inf
        if not 0 <= self.cost_per_user < np.inf:
            raise InputError(
                f"the delivery cost at quality {self.quality:g} is {self.cost_per_user:g}; "
                "it must be finite and not negative"
            )
        checks.refuse_overflow(self._largest_sums())
        self.preferences.check_utilities(lambda: self.stakes)

    def __repr__(self) -> str:
        counts = (self.n_users, "user"), (self.n_contents, "content")
        users, contents = (f"{n:,} {noun}{'' if n == 1 else 's'}" for n, noun in counts)
        return f"<Market of {users} and {contents}, with a capacity of {self.capacity:g}>"

    def _largest_sums(self) -> dict[str, float]:
        largest = max(map(checks.largest_type, (self.priors, self.beliefs)))
        with np.errstate(over="ignore"):
            return {
                "users' values (quality × type × requests)": self.quality
                * largest
                * self.n_requests,
                "delivery costs": self.cost_per_user * self.n_requests,
                "the cost of storage": self.storage_cost,
                "the worth of backhaul": self.backhaul_price * self.requested_volume,
            }

    def replace(self, **changes: Any) -> "Market":
        """Return a copy with some arguments changed. New `sizes` are the new transfers too."""
        if changes.get("priors") is self.priors:  # or a shock would be applied twice
            del changes["priors"]
        has_other_users = np.shape(changes.get("interests", self.weights))[:1] != (self.n_users,)
        arguments: dict[str, Any] = {
            "interests": self.weights,
            "costs": self.costs,
            "priors": self.priors_before_shock,
            "beliefs": None if self.beliefs is self.priors else self.beliefs,
            "quality": self.quality,
            "delivery_cost": self.delivery_cost,
            "capacity": self._given_capacity,
            "sizes": self.sizes,
            "user_names": self._user_names,
            "content_names": self._content_names,
            "weighted": self._weighted,
            "backhaul_price": self.backhaul_price,
            "storage_price": self.storage_price,
            "segments": None if has_other_users else self._segments,
            "preferences": self.preferences,
            "shock": self.shock,
            "transfers": self.transfers if self._has_transfers and "sizes" not in changes else None,
            "stations": self.stations,
        }
        if len(self.preferences.distinct) == 1:  # which then suit any number of users
            arguments["preferences"] = self.preferences[0]
        market = Market(**arguments | changes)
        market._is_all_cached = self._is_all_cached
        return market

    @cached_property
    def user_names(self) -> Sequence[str]:
        return self._user_names or [f"u{j + 1}" for j in range(self.n_users)]

    @cached_property
    def content_names(self) -> Sequence[str]:
        if self.stations:
            return self.stations._column_names()
        return self._content_names or [f"c{i + 1}" for i in range(self.n_contents)]

    @cached_property
    def segments(self) -> Sequence[str]:
        """Each user's. Unless they were named, the users of one belief make a segment."""
        names = ["all"] if len(self.beliefs.distinct) == 1 else self.beliefs.labels
        return self._segments or [names[kind] for kind in self.beliefs.kind.tolist()]

    @property
    def factor_chances(self) -> Floats:
        """Of each factor of the shock. Without a shock, there is one factor."""
        return self.shock.probabilities if self.shock else np.ones(1)

    @property
    def has_independent_types(self) -> bool:
        return self.factor_chances.size == 1

    @property
    def has_plain_users(self) -> bool:
        """Whether they are the paper's: risk neutral, with no budgets and independent types."""
        return self.has_independent_types and self.preferences.are_plain

    def shocked_prior(self, user: int) -> ShockedPrior:
        assert self.shock
        return self.shock.applied_to(self.priors_before_shock[user])

    def posteriors(self, user: int, types: Floats) -> Floats:
        """[factors, ...]: the chance that each of these types of the user gives to each factor."""
        if self.has_independent_types:
            return np.ones((1, *np.shape(types)))
        shocked = self.shocked_prior(user)
        return shocked.posteriors[:, shocked.cells_of(types)]

    def ranks_given(self, factor: int, ranks: Floats) -> Floats:
        """From independent `ranks` [draws, users] to those of rounds with this factor."""
        if self.has_independent_types:
            return ranks
        rows, shocked = by_user(ranks), np.empty(ranks.shape[::-1])
        for users in self._users_by_prior:
            shocked[users] = self.shocked_prior(users[0]).ranks_given(factor, rows[users])
        return shocked.T

    @cached_property
    def _users_by_prior(self) -> list[Ints]:
        return members_of(self.priors.kind)

    @cached_property
    def _users_by_kind(self) -> list[Ints]:
        return members_of(self.preferences.kind)

    def interests_of(self, user: int) -> Ints:
        """The contents in S_j, ascending."""
        return self.interests.indices[self.interests.indptr[user] : self.interests.indptr[user + 1]]

    def weights_of(self, user: int) -> Floats:
        """Of the contents in S_j, in their order."""
        return self.weights.data[self.weights.indptr[user] : self.weights.indptr[user + 1]]

    @cached_property
    def audience_sizes(self) -> Floats:
        """|Ω_i|: how many users want each content."""
        return np.bincount(self.interests.indices, minlength=self.n_contents).astype(float)

    @cached_property
    def requests(self) -> Floats:
        """Σ_j w_ji: how often each content is requested in a round."""
        return np.bincount(self.weights.indices, self.weights.data, self.n_contents).astype(float)

    @cached_property
    def n_requests(self) -> float:
        """Of all contents, or 1 if there are none. Hit ratios are over these."""
        return float(self.requests.sum()) or 1.0

    @cached_property
    def requested_volume(self) -> float:
        """What all requests move, or 1 if that is nothing. Byte hit ratios are over this."""
        return float((self.requests * self.transfers).sum()) or 1.0

    @cached_property
    def savings(self) -> Floats:
        """The backhaul that caching each content saves: what its requests move, less its size."""
        savings = self.transfers * (self.requests - 1) - (self.sizes - self.transfers)
        if self.stations:  # only a copy is fetched
            return np.where(self.stations._is_copy, savings, self.transfers * self.requests)
        return savings

    @cached_property
    def net_costs(self) -> Floats:
        """r_i, less what the saved backhaul is worth. They may be negative."""
        return self.costs - self.backhaul_price * self.savings

    @property
    def storage_cost(self) -> float:
        return self.storage_price * self.capacity

    @cached_property
    def kinds(self) -> Ints:
        """A number per user, shared by those with the same prior, belief and preferences."""
        parts = self.priors, self.beliefs, self.preferences
        sizes = [len(own.distinct) for own in parts]
        return np.asarray(np.ravel_multi_index([own.kind for own in parts], sizes))

    @cached_property
    def alike(self) -> Ints:
        """A label per user, shared by those who have the same weights and are of one `kind`."""
        labels: dict[tuple[bytes, int], int] = {}
        wishes = (self.interests_of(user).tobytes() for user in range(self.n_users))
        if self.has_weights:
            wishes = (own + self.weights_of(user).tobytes() for user, own in enumerate(wishes))
        keys = zip(wishes, self.kinds.tolist(), strict=True)
        return np.array([labels.setdefault(key, len(labels)) for key in keys])

    @cached_property
    def has_one_size(self) -> bool:
        return bool(np.ptp(self.sizes) == 0)

    @cached_property
    def holds_one_content(self) -> bool:
        """Whether this is the paper's cache, which any one content fills exactly."""
        return not self.stations and bool((self.sizes == self.capacity).all())

    @property
    def has_unit_shares(self) -> bool:
        """Whether an auction gives each user a share of 0 or 1, as in the paper."""
        return self.holds_one_content and not self.has_weights

    @property
    def has_rivals_only(self) -> bool:
        """Whether no two users want the same content."""
        return bool(self.audience_sizes.max() <= 1)

    @cached_property
    def has_interests(self) -> Flags:
        return np.diff(self.interests.indptr) > 0

    @cached_property
    def n_interested(self) -> int:
        """The users who want something, or 1 if none does. Means over users are over these."""
        return max(int(self.has_interests.sum()), 1)

    @cached_property
    def value_scales(self) -> Floats:
        """θ × each user's mean type, or a twentieth of its range if the mean is near 0."""
        spans = np.maximum(np.abs(self.priors.means), (self.priors.tops - self.priors.lows) / 20)
        return self.quality * spans

    @cached_property
    def value_scale(self) -> float:
        """θ × the mean type: the amount of money that tolerances are fractions of."""
        total = float(self.value_scales[self.has_interests].sum())
        return total / self.n_interested or self.quality

    @cached_property
    def largest_shares(self) -> Floats:
        """The share that each user would get if the cache were filled for it alone."""
        if self.has_one_size and not (self.has_weights or self.stations):
            return np.minimum(np.diff(self.weights.indptr), self.capacity / self.sizes[0])
        firsts = range(0, self.n_users, _USERS_AT_ONCE)
        return np.concatenate([self._largest_shares(slice(at, at + firsts.step)) for at in firsts])

    def _largest_shares(self, of_users: slice) -> Floats:
        weights = self.weights[of_users]
        users, sizes = weights.tocoo().row, self.sizes[weights.indices]
        order = np.lexsort((sizes / weights.data, users))
        capacity: Floats | float = self.capacity
        if self.stations:  # it is then a bound, as if those that the user reaches were one
            capacity = (((weights @ self.stations._reach) > 0) @ self.stations.capacities)[users]
        filled = np.append(0, np.minimum(sizes[order], capacity).cumsum())
        room = capacity - (filled[:-1] - filled[weights.indptr[users]])
        served = weights.data[order] * np.clip(room / sizes[order], 0, 1)
        return np.bincount(users, served, weights.shape[0]).astype(float)

    @cached_property
    def typical_stakes(self) -> Floats:
        """θ × the mean type × each user's largest share, where that is above 1.

        A poorer user has its own mean type here, so that nobody's is inflated by another's wealth.
        """
        own = np.where(self.value_scales > 0, self.value_scales, np.inf)
        return np.minimum(own, self.value_scale) * np.maximum(self.largest_shares, 1)

    @cached_property
    def stakes(self) -> Floats:
        """The most that being served can be worth to each user, and never 0."""
        values = np.abs(self.priors.tops) * np.maximum(self.largest_shares, 1)
        return self.quality * np.where(values > 0, values, values.max() or 1)

    @property
    def _has_few_contents(self) -> bool:
        """With so few, and no weights, the steps in a larger cache's shares are quicker to find."""
        return self.n_contents <= 10 and not self.has_weights

    @cached_property
    def _placement_counts(self) -> tuple[int, int]:
        """The placements that an auction chooses among, and its users' weights on them."""
        if not self.stations:
            return 0, 0
        by_column, count = self.weights.tocsc(), self.stations._count_choices
        sizes = [
            (count(group), count(group) * np.unique(by_column[:, group.columns].indices).size)
            for group in self.stations._groups
            if count(group)
        ]
        return sum(own for own, _ in sizes), sum(own for _, own in sizes)

    @property
    def _width(self) -> int:
        """The numbers that one auction takes, by which draws are cut into blocks."""
        return self.n_users + self.n_contents + self._placement_counts[0]

    def cached_interests(self, allocation: Floats) -> Floats:
        """Σ w_ji·p_i, as [draws, users]: the most that each user can be served."""
        return (self.weights @ allocation.T).T

    def received(self, outcome: Outcome, user: int) -> Floats:
        """The fraction that the user gets of each content in S_j, as [draws, its interests]."""
        wanted = self.interests_of(user)
        cached = outcome.allocation[:, wanted]
        if isinstance(outcome, OutcomeBySize):
            is_taken = self.transfers[wanted] <= outcome.largest_sizes[:, [user]]
            return cached * is_taken * (outcome.shares[:, [user]] > 0)
        return cached * _part(outcome.shares[:, user], cached @ self.weights_of(user))[:, None]

    def served_volume(self, outcome: Outcome) -> Floats:
        """Return what the requests that are served move, for each draw."""
        if isinstance(outcome, OutcomeBySize):
            return outcome.volumes.sum(axis=1)
        if self.has_one_size and not self._has_transfers:
            return self.sizes[0] * outcome.shares.sum(axis=1)
        served = _part(outcome.shares, self.cached_interests(outcome.allocation))
        return (served * self.cached_interests(outcome.allocation * self.transfers)).sum(axis=1)

    def profit(self, outcome: Outcome) -> Floats:
        """Payments and saved backhaul, less acquisition, delivery and storage, for each draw."""
        caching = np.einsum("dc,c->d", outcome.allocation, self.net_costs) + self.storage_cost
        delivery = self.cost_per_user * outcome.shares.sum(axis=1)
        return outcome.payments.sum(axis=1) - caching - delivery

    def utilities(self, types: Floats, outcome: Outcome) -> Floats:
        """θ·t_j·share_j − payment_j, as [draws, users]."""
        return self.utility(types, outcome.shares, outcome.payments)

    def rewards(self, types: Floats, outcome: Outcome) -> Floats:
        """The `utilities` as each user feels them, for those who learn by trial."""
        money = self.utilities(types, outcome)
        if self.preferences.are_plain:
            return money
        for users in self._users_by_kind:
            own, paid = self.preferences[users[0]], outcome.payments[:, users]
            money[:, users] = own.rewards(money[:, users], paid, self.stakes[users])
        return money

    def utility(self, types: Any, shares: Any, payments: Any) -> Any:
        """The money that these types keep from one auction, whatever their preferences."""
        return self.quality * types * shares - payments


def _part(some: Floats, whole: Floats) -> Floats:
    return some / np.where(whole > 0, whole, 1)
