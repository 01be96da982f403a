"""A market from data that is already in Python."""

import warnings
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cachebid.mechanism import InputError, Market, PowerCost, Prior
from cachebid.mechanism.priors.scipy_forms import is_distribution

from .files import interests_from
from .files.formats.frames import cell_text, only_counts
from .files.vocabulary import clean
from .fitting import fitted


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
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series | Mapping):
        return values
    labelled: dict[str, Any] = {}
    for label, value in values.items():
        for text in {str(label), clean(cell_text(label))}:  # pandas may hold the id 7 as 7.0
            if text in labelled and labelled[text] != value:
                raise InputError(f"{what}: the label {text!r} is there twice, with two values")
            labelled[text] = value
    if isinstance(values, pd.Series) and _is_positional(values.index, labelled.keys(), names):
        if labelled.keys() == set(names) and [labelled[name] for name in names] != list(values):
            raise InputError(
                f"{what}: its index 0, 1, ... could be labels or positions, and they differ; pass "
                ".to_dict() for labels, or .to_list() for the order of first appearance"
            )
        return values
    for name in names:
        if name not in labelled:
            raise InputError(f"{what}: its labels do not include {name!r}")
    return [labelled[name] for name in names]


def _is_positional(index: pd.Index, labels: Set[str], names: Sequence[str]) -> bool:
    """True of pandas' default index, and of a slice of it that names nothing."""
    is_slice = isinstance(index, pd.RangeIndex) and index.name is None
    return only_counts(index) or (is_slice and labels.isdisjoint(names))
