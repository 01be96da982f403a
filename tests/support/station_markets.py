"""Small markets at stations, and plain arithmetic on every placement of theirs."""

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from cachebid.mechanism import Market, PowerCost, Uniform, at_stations

DELIVERY, BACKHAUL = 0.1, 0.05


class Case(NamedTuple):
    weights: np.ndarray  # [users, contents]
    reach: np.ndarray  # [users, stations]
    sizes: np.ndarray
    costs: np.ndarray
    capacities: np.ndarray
    highs: np.ndarray  # of each user's uniform prior, which starts at 0

    def market(self, whole=True):
        priors = [Uniform(0, high) for high in self.highs]
        keys = {"delivery_cost": PowerCost(DELIVERY), "backhaul_price": BACKHAUL}
        plain = Market(self.weights, self.costs, priors, sizes=self.sizes, weighted=True, **keys)
        capacities = {f"s{k}": own for k, own in enumerate(self.capacities.tolist())}
        return at_stations(plain, capacities, self.reach, whole)

    def placements(self):
        """[placements, stations, contents], of whole contents."""
        every = np.array(list(itertools.product([0, 1], repeat=self.sizes.size)))
        fitting = [every[every @ self.sizes <= room] for room in self.capacities]
        return np.array(list(itertools.product(*fitting)), dtype=float)

    def shares_and_costs(self, placements):
        served = np.minimum(np.einsum("js,ksi->kji", self.reach, placements), 1) * self.weights
        saved = served.sum(axis=1) @ self.sizes - placements.sum(axis=1) @ self.sizes
        return served.sum(axis=2), placements.sum(axis=1) @ self.costs - BACKHAUL * saved

    def best_fractional(self, scores):
        """The greatest surplus, by a linear program. No score may be negative."""
        (users, contents), stations = self.weights.shape, self.capacities.size
        gains = (self.weights * (scores[:, None] + BACKHAUL * self.sizes)).ravel()
        costs = np.tile(self.costs + BACKHAUL * self.sizes, stations)
        loads = np.hstack([np.kron(np.eye(stations), self.sizes), np.zeros((stations, gains.size))])
        served = np.hstack([-np.kron(self.reach, np.eye(contents)), np.eye(users * contents)])
        limits = np.append(self.capacities, np.zeros(gains.size))
        return -linprog(
            np.append(costs, -gains), np.vstack([loads, served]), limits, bounds=(0, 1)
        ).fun


def random_case(seed, users=4, contents=3, stations=2, overlap=True):
    rng = np.random.default_rng(seed)
    reach = np.eye(stations)[rng.integers(stations, size=users)]
    if overlap:
        reach = np.maximum(reach, rng.random(reach.shape) < 0.4)
    weights = rng.integers(0, 3, (users, contents))
    weights[0, 0] = 1
    sizes, costs = rng.integers(1, 4, contents) * 1.0, rng.integers(0, 5, contents) / 10
    return Case(
        weights, reach, sizes, costs, rng.integers(1, 5, stations) * 1.0, rng.integers(1, 4, users)
    )


def cases(overlap=True):
    counts = st.integers(1, 5), st.integers(1, 4), st.integers(1, 3)
    return st.builds(random_case, st.integers(0, 10**6), *counts, st.just(overlap))
