"""Numbers as users give them: of any type and any size."""

import math
import reprlib
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError

#: Of any sum of money. Standard errors add up squares, which overflow not far beyond it.
LARGEST = 1e140


def as_float(value: Any) -> float:
    """Infinite if it is too large for a float, and NaN if it is no number. No range holds those."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (TypeError, ValueError):
        return math.nan


def as_floats(values: Any, what: str) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{what} must be finite numbers (found {shown(values)})") from None


def as_number(value: Any) -> float:
    """As `as_float`, but text is no number."""
    return math.nan if isinstance(value, str | bytes) else as_float(value)


def from_zero_up(value: Any, name: str) -> float:
    number = as_float(value) if isinstance(value, Real) and not isinstance(value, bool) else -1
    if not 0 <= number < math.inf:
        but = ", and small enough for a float" * (number == math.inf)
        raise InputError(f"{name} should be a number from 0 up{but} (found {shown(value)})")
    return number


def shown(value: Any) -> str:
    """Short enough for a message."""
    if isinstance(value, int) and math.isinf(as_float(value)):
        return f"a number of about {math.log10(abs(value)):.0f} digits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)
