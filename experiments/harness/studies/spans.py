"""Ranges as `sweep` and `optimize` are given them: `0:1`, `1:5:0.5` or `1%:50%`."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple


class Span(NamedTuple):
    first: Decimal
    last: Decimal
    step: Decimal | None
    unit: str  # that follows each number
    is_whole: bool  # whether every number was written as a whole one

    @classmethod
    def read(cls, given: str | Iterable[Any]) -> "Span":
        """Read a text with colons, or two or three numbers. A `ValueError` says what it needs."""
        try:
            parts = given.split(":") if isinstance(given, str) else given
            words = [str(part).strip() for part in parts]
            numbers = [Decimal(word.removesuffix("%")) for word in words]
            is_finite = math.isfinite(numbers[1] - numbers[0]) and math.isfinite(numbers[-1])
        except (TypeError, ArithmeticError, IndexError):
            is_finite = False
        if not is_finite or len(numbers) > 3:
            raise ValueError(
                "needs two finite numbers, as LOW:HIGH, or a step too, as LOW:HIGH:STEP"
            )
        units = {word.endswith("%") for word, number in zip(words, numbers, strict=True) if number}
        if len(units) > 1:
            raise ValueError("needs a % after each of its numbers, or after none")
        step, unit = numbers[2] if numbers[2:] else None, "%" if any(units) else ""
        return cls(numbers[0], numbers[1], step, unit, not re.search("[.eE]", "".join(words)))
