"""Random interests, and a random log. With the same seed, more interests begin with the fewer."""

import numpy as np
from scipy import sparse

from cachebid.mechanism.arrays import Floats

from .files import Requests

_CELLS_AT_ONCE = 2**20
# Lognormal, and near those of the NASA web log of August 1995.
_MEDIAN_MB, _SIZE_SPREAD, _ACTIVITY_SPREAD = 0.01, 1.8, 1.0
_DAY = 86_400


def random_log(
    users: int, contents: int, requests: int, exponent: float, seed: int
) -> tuple[Requests, Floats]:
    """A day of independent requests, content i with weight i^−exponent; and the sizes in MB."""
    for_sizes, for_users, for_requests = np.random.default_rng(seed).spawn(3)
    sizes = np.ceil(1e6 * _MEDIAN_MB * for_sizes.lognormal(0, _SIZE_SPREAD, contents)) / 1e6
    activity = for_users.lognormal(0, _ACTIVITY_SPREAD, users)
    popularity = np.arange(1.0, contents + 1) ** -exponent
    who = for_requests.choice(users, requests, p=activity / activity.sum())
    what = for_requests.choice(contents, requests, p=popularity / popularity.sum())
    return Requests(who, what, np.sort(for_requests.uniform(0, _DAY, requests))), sizes


def independent_interests(users: int, popularity: list[float], seed: int) -> sparse.csr_array:
    """Each user wants content i with probability q_i (the paper's Assumption 3)."""
    rng, rows = np.random.default_rng(seed), max(_CELLS_AT_ONCE // len(popularity), 1)
    parts = [
        sparse.csr_array(rng.random((min(rows, users - first), len(popularity))) < popularity)
        for first in range(0, users, rows)
    ]
    return sparse.csr_array(sparse.vstack(parts))


def zipf_interests(
    users: int, contents: int, each: int, exponent: float, seed: int
) -> sparse.csr_array:
    """Each user picks `each` contents without replacement, content i with weight i^−exponent."""
    weights = np.arange(1.0, contents + 1) ** -exponent
    tries = 4 * each + 8
    rows = max(_CELLS_AT_ONCE // tries // 16, 1)
    parts = [
        _picks(np.random.default_rng([seed, first]), weights, rows, each, tries, users - first)
        for first in range(0, users, rows)
    ]
    chosen = np.concatenate(parts).ravel()
    starts = np.arange(users + 1) * each
    return sparse.csr_array((np.ones(chosen.size), chosen, starts), shape=(users, contents))


def _picks(
    rng: np.random.Generator, weights: Floats, rows: int, each: int, tries: int, wanted: int
) -> Floats:
    """The first `each` different contents in a run of picks with replacement."""
    bounds = weights.cumsum()
    picks = np.searchsorted(bounds, rng.random((rows, tries))[:wanted] * bounds[-1])
    order = np.argsort(picks, axis=1, kind="stable")
    is_first = np.empty(picks.shape, dtype=bool)
    np.put_along_axis(
        is_first, order, np.diff(np.take_along_axis(picks, order, 1), prepend=-1) > 0, 1
    )
    chosen = np.take_along_axis(picks, np.argsort(~is_first, axis=1, kind="stable")[:, :each], 1)
    for row in np.flatnonzero(is_first.sum(axis=1) < each):  # too many repeats: race for the rest
        finish = rng.exponential(size=weights.size) / weights
        finish[picks[row]] = 0
        chosen[row] = np.argpartition(finish, each - 1)[:each]
    return chosen
