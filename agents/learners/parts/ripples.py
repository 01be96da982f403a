"""Ripples in the density of a user's reports, which learning cannot see and so never removes.

A rival hears only the mean of each of its own cells. A ripple that is about as short as those cells
leaves the means as they are, so noise builds it up, and a report on its crest then gains.
"""

import numpy as np

from cachebid.mechanism.arrays import Floats

from .menus import CELLS

_WINDOW, _BLUR = 15, 2  # cells
_SWINGS = 2.5  # times the density's range; a jump covers that once, and a pool of bids twice


def without_ripples(edges: Floats, weights: Floats) -> Floats:
    """Smooth each row's weights wherever their density swings up and down, and nowhere else."""
    from scipy import ndimage  # slow to import, and needed only once play has stalled

    density = weights[:, CELLS] / (np.diff(edges) + 1e-300)
    steps = np.abs(np.diff(density, prepend=density[:, :1]))
    travelled = ndimage.convolve1d(steps, np.ones(_WINDOW))
    highest = ndimage.maximum_filter1d(density, _WINDOW + 2)
    is_rippled = travelled > _SWINGS * (highest - ndimage.minimum_filter1d(density, _WINDOW + 2))

    # Blurring the edges with the mass below them leaves an even density as it is, on any cells.
    below = np.pad(weights[:, CELLS].cumsum(axis=1), ((0, 0), (1, 0)))
    blurred = (
        ndimage.gaussian_filter1d(own, _BLUR, mode="nearest", truncate=2.5)
        for own in (edges, below)
    )
    smooth = np.array([np.interp(*row) for row in zip(edges, *blurred, strict=True)])
    moves = np.pad(is_rippled[:, 1:] | is_rippled[:, :-1], ((0, 0), (1, 1)))
    ascending = np.maximum.accumulate(np.where(moves, smooth, below), axis=1)
    smoothed = weights.copy()
    smoothed[:, CELLS] = np.diff(np.minimum(ascending, below[:, -1:]))
    return smoothed
