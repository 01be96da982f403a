"""Numbers and lists as they appear in findings."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import REPLICATES, Estimate, Sums, student

_SMALLEST, _LARGEST = 1e-10, 1e15  # between these, a number is written without an exponent


def amount(value: float, digits: int = 4) -> str:
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        return f"{value:.{digits}g}"
    if abs(value) >= 1e3:
        return f"{value if digits >= 4 else float(f'{value:.{digits}g}'):,.0f}"
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def setting_text(value: object) -> str:
    """A key's value, with every digit that it was given."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def with_interval(mean: float, stderr: float, replicates: int = REPLICATES) -> str:
    """`mean ± half the 95% interval`, to the precision that the interval supports."""
    half = student(replicates) * stderr
    if not half > 0:
        return amount(mean, 6)
    if not _SMALLEST <= max(abs(mean), half) < _LARGEST:
        return f"{amount(mean)} ± {half:.1g}"
    finest = 4 - math.floor(math.log10(abs(mean))) if mean else 12
    decimals = max(min(-math.floor(math.log10(half / 1.95)), finest), 0)
    shown = round(mean, decimals) + 0.0  # never −0
    return f"{shown:,.{decimals}f} ± {max(half, 10.0**-decimals):,.{decimals}f}"


def as_estimate(quantity: Estimate | Sums) -> Estimate:
    return quantity.estimate() if isinstance(quantity, Sums) else quantity


def interval(quantity: Estimate | Sums) -> str:
    estimate = as_estimate(quantity)
    return with_interval(estimate.mean, estimate.stderr)


def replicates_of(table: pd.DataFrame) -> int:
    """How many independent replicates a table's errors come from."""
    return int(table.replicates.iloc[0]) if "replicates" in table and len(table) else REPLICATES


def listing(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def report_text(report: float, digits: int = 6) -> str:
    return "staying out" if math.isnan(report) else f"reporting {report:.{digits}g}"


def percent(mean: float, stderr: float, replicates: int = REPLICATES) -> str:
    half = student(replicates) * stderr
    return f"{mean:.1%}" + f" ± {max(half, 0.001):.1%}" * (half > 0)


def part_of(change: float, whole: float, signed: bool = False) -> str:
    """Return a change as a percentage in brackets, or nothing if the `whole` is not above 0."""
    if not (whole > 0 and abs(change) > _SMALLEST * whole):
        return ""
    part = 100 * change / whole
    sign = "+" if signed and part > 0 else ""
    return f" ({sign}{amount(part, 2) if abs(part) < 10 else format(part, ',.0f')}%)"


def terms_text(terms: Mapping[str, Any]) -> str:
    """A mechanism's prices in a few words. Of many prices, it gives the range."""

    def text(value: Any) -> str:
        if not isinstance(value, Mapping):
            return amount(value) if isinstance(value, float) else str(value)
        prices = list(dict.fromkeys(map(amount, sorted(value.values()))))
        return ", ".join(prices) if len(prices) < 3 else f"{prices[0]} to {prices[-1]}"

    return ", ".join(f"{name} {text(value)}" for name, value in terms.items())
