"""A market from data that is already in Python."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cachebid.mechanism import InputError, Market, PowerCost, Prior
from cachebid.mechanism.priors.scipy_forms import is_distribution

from .fitting import fitted
from .inputs import interests_from


def market_from(
    interests: Any,
    values: Prior | ArrayLike,
    *,
    content_cost: ArrayLike = 0.0,
    quality: float = 1.0,
    delivery_cost: Callable[[float], float] | None = None,
    capacity: float | str = 1.0,
    backhaul_price: float = 0.0,
    storage_price: float = 0.0,
    family: str | None = None,
    **reading: Any,
) -> Market:
    """A market from a DataFrame (long or wide) or a sparse matrix, and a prior or samples of it.

    `reading` takes the keys of a scenario's `interests`, such as `user` and `weighted`.
    """
    read = interests_from(interests, **reading)
    prior: Any = values
    doubts = [f"{read.reading.file}: {warning}" for warning in read.reading.warnings]
    if not (isinstance(values, Prior) or hasattr(values, "ppf") or is_distribution(values)):
        fit = fitted("values", np.asarray(values, dtype=float).ravel(), family)
        prior, doubts = fit.prior, [*doubts, *filter(None, [fit.warning])]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return Market(
        read.matrix,
        by_name(content_cost, read.contents, "content_cost"),
        prior,
        quality=quality,
        delivery_cost=delivery_cost or PowerCost(),
        capacity=capacity,
        weighted=bool(reading.get("weighted")),
        backhaul_price=backhaul_price,
        storage_price=storage_price,
        user_names=read.users,
        content_names=read.contents,
    )


def by_name(values: Any, names: Sequence[str], what: str) -> Any:
    """A dict, or a Series with labels, in the order of `names`. Anything else is left as it is."""
    is_labelled = isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex)
    if not (is_labelled or isinstance(values, Mapping)):
        return values
    labelled = {str(label): value for label, value in values.items()}
    for name in names:
        if name not in labelled:
            raise InputError(f"{what}: its labels do not include {name!r}")
    return [labelled[name] for name in names]
