"""Replicator dynamics (Taylor and Jonker 1978), from several starting shares at once.

    share_b ← share_b × exp(payoff_b / unit), scaled so that the shares sum to 1

The `unit` only sets how much happens in one generation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from cachebid.mechanism.arrays import Floats

_LEADS = 0.9, 0.7, 0.1  # the shares of one behaviour in the other starts
_LEAST_UNIT = 0.01  # of the mean value, or gaps that are only noise would be blown up


class Payoffs(ABC):
    """What a random user would earn by each behaviour, among others who follow some shares."""

    @abstractmethod
    def of_generation(self, shares: Floats) -> tuple[Floats, float]:
        """For `shares` [paths, behaviours]: the payoffs likewise, and the first path's profit."""

    @abstractmethod
    def final_profits(self, shares: Floats) -> Floats:
        """By path, more closely than in a generation."""

    @abstractmethod
    def of_fixed_shares(self, shares: Floats) -> Floats:
        """For any rows of shares, which belong to no path."""


@dataclass(frozen=True)
class Evolution:
    """One repeat. Row 0 of a path is the start."""

    shares: Floats  # [generations + 1, paths, behaviours]
    payoffs: Floats  # the same shape
    profits: Floats  # [generations + 1], on the first path
    final_profits: Floats  # [paths]
    among_one: Floats  # [the others' behaviour, a user's own]: its payoff


def starting_shares(first: Floats) -> Floats:
    """[paths, behaviours]: the `first`, and then others in which one behaviour leads or lags."""
    count = first.size
    leads = _LEADS[: count if count <= len(_LEADS) else 1]
    others = [
        np.where(own, lead, (1 - lead) / (count - 1)) for lead in leads for own in np.eye(count)
    ]
    return np.array([first, *(own for own in others if not np.allclose(own, first))])


def evolve(
    payoffs: Payoffs,
    starts: Floats,
    generations: int,
    value_scale: float,
    on_generation: Callable[[int], None],
) -> Evolution:
    count = starts.shape[1]
    pilot = payoffs.of_fixed_shares(np.vstack([np.eye(count), np.full(count, 1 / count)]))
    unit = max(float(np.ptp(pilot, axis=1).max()), _LEAST_UNIT * value_scale)

    with np.errstate(divide="ignore"):  # a share of 0 stays 0
        log_odds = np.log(starts)
    path = []
    for generation in range(generations + 1):
        on_generation(generation)
        shares = softmax(log_odds, axis=1)
        earned, profit = payoffs.of_generation(shares)
        path.append((shares, earned, profit))
        log_odds += earned / unit
    all_shares, all_earned, profits = map(np.array, zip(*path, strict=True))
    return Evolution(all_shares, all_earned, profits, payoffs.final_profits(shares), pilot[:count])
