"""A menu ends at the highest report that its users can afford, which is its cap."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ...interim.limits import Play, affordable_reports
from .menus import Menus
from .rows import Rows

_SLIVER = 0.002  # of the types


def caps_against(rows: Rows, play: Play) -> Floats:
    """Return the highest report that all the types of each row can afford against this play."""
    by_factor = affordable_reports(rows.game, play, rows.groups.rows).highest[:, rows.group_of].T
    return by_factor.min(axis=1, where=rows.possible_factors, initial=np.inf)


def compatible_caps(rows: Rows, play: Play, menus: Menus, weights: Floats) -> Floats:
    """Return the next caps. If two groups can each afford more, but not both, the first may."""
    caps = caps_against(rows, play)
    presses = (caps > menus.edges[:, -1]) & (weights[:, -1] > _SLIVER)
    if np.unique(rows.group_of[presses]).size < 2:
        return caps
    raised = np.zeros(len(rows.groups))
    np.maximum.at(raised, rows.group_of, caps * presses)
    by_user = np.append(raised, 0)[rows.groups.rows]

    def raised_play(ranks: Floats) -> Floats:
        return np.where((ranks > 1 - _SLIVER) & (by_user > 0), by_user, play(ranks))

    shared = np.minimum(caps, caps_against(rows, raised_play))
    is_first = rows.group_of == rows.group_of[(presses & (shared < caps)).argmax()]
    return np.where(presses & ~is_first, shared, caps)
