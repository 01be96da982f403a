"""Where an audit looks: grids of reports, and bisection toward the jumps between them."""

import numpy as np

from cachebid.agents.sampling import types_at
from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_range, search_range

from .ex_post_checks import Evidence

_JUMPS = 6
_HALVINGS = 30
_FINE_POINTS = 256  # so that every profile is tried in any window 0.4% as wide as the range


def shared_grid(mechanism: Mechanism, user: int, points: int) -> Floats:
    """NaN, then reports spread both evenly and by probability, with the ends of the types."""
    prior = mechanism.market.priors[user]
    low, high = (bound[user] for bound in search_range(mechanism))
    by_rank = types_at(prior, np.linspace(0, 1, points // 2 + 1))
    parts = [np.linspace(low, high, points // 2 + 1), by_rank]
    if prior.atoms is not None and prior.atoms.size <= points // 2:
        parts.append(prior.atoms)
    return np.append(np.nan, np.unique(np.concatenate(parts)))


def awkward_profiles(mechanism: Mechanism, profiles: Floats, rng: np.random.Generator) -> Floats:
    """The same profiles, with the second half made extreme, tied or partly absent."""
    priors, awkward = mechanism.market.priors, profiles.copy()
    half = awkward[len(awkward) // 2 :]
    luck = rng.random(half.shape) / rng.random((len(half), 1))
    half[:] = np.select(
        [luck < 1 / 3, luck < 2 / 3, luck < 1], [priors.lows, priors.tops, np.nan], half
    )
    half[:3] = np.array([priors.lows, priors.tops, np.full(len(priors), np.nan)])[: len(half)]
    return awkward


def probe_finely(evidence: Evidence, profiles: Floats, user: int, rng: np.random.Generator) -> None:
    """A dense grid, shifted at random for each profile and refined around its largest jumps."""
    mechanism, count, luck = evidence.mechanism, len(profiles), evidence.streams.luck()
    prior = mechanism.market.priors[user]
    low, high = (bound[user] for bound in search_range(mechanism))
    fixed = [[low, high, prior.low, prior.top]]
    if prior.atoms is not None:
        fixed.append(rng.permutation(prior.atoms)[:512].tolist())
    if np.isinf(checked_range(mechanism)[1][user]):
        far = prior.quantile(1 - np.logspace(-3, -12, 10))
        fixed.append([*far, *(max(far[-1], high) * np.array([2, 10, 100]))])
    shifts = rng.random((count, 1))
    columns = [
        np.tile(np.concatenate(fixed), (count, 1)),
        low + (high - low) * (np.arange(_FINE_POINTS) + shifts) / _FINE_POINTS,
        prior.quantile((np.arange(32) + shifts) / 32),
    ]
    reports = np.hstack([np.full((count, 1), np.nan), np.sort(np.hstack(columns), axis=1)])
    outcomes = evidence.probe(profiles, user, reports, luck)
    points = np.array([reports, *outcomes])

    def change(left: Floats, right: Floats) -> Floats:
        value = mechanism.market.quality * np.abs(left[0] + right[0]) / 2
        return value * np.abs(right[1] - left[1]) + np.abs(right[2] - left[2])

    jumps = change(points[:, :, 1:-1], points[:, :, 2:])
    gaps = 1 + np.argsort(-jumps, axis=1, kind="stable")[None, :, :_JUMPS]
    left, right = np.take_along_axis(points, gaps, 2), np.take_along_axis(points, gaps + 1, 2)
    found = [points[:, :, 1:]]
    for _ in range(_HALVINGS):
        halfway = (left[0] + right[0]) / 2
        middle = np.array([halfway, *evidence.probe(profiles, user, halfway, luck)])
        in_left = change(left, middle) >= change(middle, right)
        left, right = np.where(in_left, left, middle), np.where(in_left, middle, right)
        found.append(middle)
    joined = np.concatenate(found, axis=2)
    joined = np.take_along_axis(joined, np.argsort(joined[0], axis=1)[None], 2)
    evidence.judge(profiles, user, *np.concatenate([points[:, :, :1], joined], axis=2))
