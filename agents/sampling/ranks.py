"""A type's rank is its place in its prior, from 0 for the lowest to 1 for the highest."""

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats


def types_at(prior: Prior, ranks: Floats) -> Floats:
    """Quantiles, no higher than the prior's top."""
    return np.minimum(prior.quantile(np.minimum(ranks, 1 - 1e-16)), prior.top)


def midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def type_changes(prior: Prior, most: int) -> Floats | None:
    """The ranks at which each type begins, and 1; None unless there are `most` types or fewer."""
    if prior.atoms is None or prior.atoms.size > most:
        return None
    return np.concatenate([[0], 1 - prior.survival(prior.atoms[1:]), [1]])
