"""Ticks that are as few as their labels need."""

from typing import Any

from matplotlib.ticker import MaxNLocator

_MOST_GAPS = 9
_DIGIT = 0.64  # of the font's size
_ASSUMED_LABEL = 3  # times the font's size, in Matplotlib's count of the ticks that fit


class RoomyLocator(MaxNLocator):
    """Places ticks along a horizontal axis so that long numbers do not run into each other."""

    def __init__(self) -> None:
        super().__init__(_MOST_GAPS, steps=[1, 2, 2.5, 5, 10])

    def tick_values(self, vmin: float, vmax: float) -> Any:
        room = _ASSUMED_LABEL * self.axis.get_tick_space()  # type: ignore[union-attr]
        for gaps in range(_MOST_GAPS, 0, -1):
            self.set_params(nbins=gaps)
            ticks = super().tick_values(vmin, vmax)
            numbers = [f"{round(tick, 12):.12g}".partition(".") for tick in ticks]
            digits = sum(max(len(number[part]) for number in numbers) for part in range(3))
            if room * (ticks[1] - ticks[0]) >= _DIGIT * (digits + 2) * abs(vmax - vmin):
                break
        return ticks
