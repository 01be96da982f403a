"""A colour and a marker for each mechanism. Black and grey are kept for everything else."""

import colorsys
from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
MECHANISM_COLOURS = {
    "optimal": "#0072B2",
    "optimal-exclusion": "#009E73",
    "vcg": "#56B4E9",
    "pay-as-bid": "#D55E00",
    "posted-price": "#E69F00",
    "flat-fee": "#CC79A7",
    "cost-sharing": "#7A5195",  # from here on not theirs, and told apart by their markers too
    "most-popular": "#E7298A",
    "subscription": "#A50F15",
    "metered": "#8C6D31",
    "segment-price": "#BCBD22",
    "second-price": "#4B3FD8",
    "designed": "#1B3A4B",
    "break-even": "#66A61E",
}
_MARKERS = dict(zip(MECHANISM_COLOURS, "os^Dvx*hp<>PHd", strict=True))
#: For things that are not mechanisms (Paul Tol's muted scheme).
SERIES_COLOURS = (
    "#332288",
    "#CC6677",
    "#117733",
    "#DDCC77",
    "#88CCEE",
    "#882255",
    "#44AA99",
    "#999933",
    "#AA4499",
    "#555555",
)
GREY = "#666666"
LUMA = 0.3, 0.59, 0.11  # how light red, green and blue look

#: Light enough to show a black error bar, and dark enough for a line on white.
_SPARE = np.array(
    [
        colorsys.hls_to_rgb(hue / 36, lightness, 0.6)
        for hue, lightness in product(range(36), (0.4, 0.5, 0.6))
    ]
)
_SPARE = _SPARE[_SPARE @ LUMA < 0.62]


def colour(mechanism: str, among: Iterable[str] = ()) -> str:
    """It differs from those of the mechanisms that it stands `among`."""
    return _colours(tuple(dict.fromkeys([*among, mechanism])))[mechanism]


@lru_cache(maxsize=16)
def _colours(names: tuple[str, ...]) -> dict[str, str]:
    """One that is not built in, or has parameters, gets the spare colour furthest from the rest."""
    colours = {name: MECHANISM_COLOURS[name] for name in ("optimal", *names) if name in _MARKERS}
    for name in (name for name in names if name not in colours):
        taken = np.array([to_rgb(own) for own in (GREY, "white", *colours.values())])
        gaps = np.linalg.norm(_SPARE[:, None] - taken, axis=2).min(axis=1)
        colours[name] = to_hex(_SPARE[gaps.argmax()])
    return colours


def marker(mechanism: str) -> str:
    """The same for all settings of one built-in mechanism."""
    return _MARKERS.get(mechanism.partition(":")[0], "X")
