"""The values that a key may take in a search."""

import math
from dataclasses import dataclass

_WIDE = 100  # if the ends differ by more than this factor, ratios matter and not differences
_DIGITS = 4  # below the range's first; a tenth of the search's precision


@dataclass(frozen=True)
class Range:
    """The search moves a position from 0 to 1, whatever the key's unit."""

    low: float
    high: float
    step: float | None = None  # between the values, if not every number is one
    unit: str = ""  # that follows the number in a scenario, as in "5%"

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > _WIDE * self.low

    def value_at(self, position: float) -> float:
        """Rounded, so that a reader can type the very value that was measured."""
        low, high = self.low, self.high
        if not 0 < position < 1:
            return low if position <= 0 else high
        if self.is_logarithmic:
            value = size = low * (high / low) ** position
        else:
            value, size = low + position * (high - low), high - low
        if self.step:
            return self.stepped(low, round((value - low) / self.step))
        return self._inside(round(float(value), _DIGITS - math.floor(math.log10(size))))

    def position_of(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def stepped(self, value: float, steps: int) -> float:
        """So many steps further up; the same value if there is no step."""
        return self._inside(float(f"{value + steps * self.step:.12g}")) if self.step else value

    def as_given(self, value: float) -> float | str:
        """As a scenario would have it."""
        if self.unit:
            return f"{value:.12g}{self.unit}"
        is_whole = self.step and self.step % 1 == 0 and value % 1 == 0
        return int(value) if is_whole else float(value)

    def _inside(self, value: float) -> float:
        return min(max(value, self.low), self.high)
