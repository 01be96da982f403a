"""Kernels for the paper's cache, which holds one content. Arrays are [users or contents, draws]."""

import numpy as np
from numba import njit

from .arrays import Floats, Ints

_NOTHING = -1  # stands before every content, so that it wins the tie at a surplus of zero
_RANKED = 8


@njit(cache=True, nogil=True)
def surpluses(starts: Ints, contents: Ints, costs: Floats, scores: Floats) -> Floats:
    """Σ score_j − r_i over each content's audience. `starts` and `contents` are the CSR form."""
    draws = scores.shape[1]
    totals = np.empty((costs.size, draws))
    for content in range(costs.size):
        for draw in range(draws):
            totals[content, draw] = -costs[content]
    counted = np.empty(draws)
    for user in range(scores.shape[0]):
        for draw in range(draws):
            counted[draw] = scores[user, draw] if scores[user, draw] > -np.inf else 0.0
        for position in range(starts[user], starts[user + 1]):
            content = np.uint64(contents[position])
            for draw in range(draws):
                totals[content, draw] += counted[draw]
    return totals


@njit(cache=True, nogil=True)
def critical_scores(
    starts: Ints, contents: Ints, totals: Floats, scores: Floats
) -> tuple[Ints, Floats]:
    """The cached content (Theorem 1), and the least score at which each user is served.

    That score lifts the user's best content over the best that it does not want, or over zero:
    Proposition 3's φ against β, plus one tick where the tie would be lost.
    """
    draws = scores.shape[1]
    ranked, ranked_totals = _rank(totals)
    lowest, highest = _extremes(totals)
    winner, top = ranked[0], ranked_totals[0]
    critical = np.empty_like(scores)
    best, best_content = np.empty(draws), np.empty(draws, np.int64)
    rival, rival_content = np.empty(draws), np.empty(draws, np.int64)
    wanted_by = np.full(totals.shape[0] + 1, -1, np.int64)  # the spare entry is _NOTHING's
    settled = _settled_ranks(ranked)

    for user in range(scores.shape[0]):
        bar = -np.inf
        for position in range(starts[user], starts[user + 1]):
            content = np.uint64(contents[position])
            wanted_by[content] = user
            bar = max(bar, lowest[content])
        for draw in range(draws):
            best[draw], best_content[draw] = -np.inf, _NOTHING
        for position in range(starts[user], starts[user + 1]):
            content = np.uint64(contents[position])
            if highest[content] < bar:  # beaten in every draw by another of the user's own
                continue
            for draw in range(draws):
                better = totals[content, draw] > best[draw]
                best[draw] = totals[content, draw] if better else best[draw]
                best_content[draw] = np.int64(content) if better else best_content[draw]

        rank = 0
        while rank < settled and wanted_by[ranked[rank, 0]] == user:
            rank += 1
        if rank < settled:
            for draw in range(draws):
                rival[draw], rival_content[draw] = ranked_totals[rank, draw], ranked[rank, draw]
        else:
            for draw in range(draws):
                rival[draw], rival_content[draw] = top[draw], winner[draw]
                if best[draw] == top[draw]:
                    below = rank
                    while below < _RANKED and wanted_by[ranked[below, draw]] == user:
                        below += 1
                    if below < _RANKED:
                        rival[draw] = ranked_totals[below, draw]
                        rival_content[draw] = ranked[below, draw]
                    else:
                        rival[draw] = np.nan
            _scan_for_rivals(totals, highest, wanted_by, user, rival, rival_content)

        for draw in range(draws):
            own = scores[user, draw] if scores[user, draw] > -np.inf else 0.0
            loses_tie = 1.0 if best_content[draw] > rival_content[draw] else 0.0
            critical[user, draw] = rival[draw] - (best[draw] - own) + loses_tie
    return winner, critical


@njit(cache=True, nogil=True)
def _rank(totals: Floats) -> tuple[Ints, Floats]:
    """The best few contents of each draw that have a positive surplus, best first."""
    depth = min(_RANKED, totals.shape[0] + 1)
    ranked = np.full((depth, totals.shape[1]), _NOTHING, np.int64)
    ranked_totals = np.zeros((depth, totals.shape[1]))
    for content in range(totals.shape[0]):
        # From the bottom up, each rank keeps its holder, takes this content, or takes the one above.
        bottom = min(depth - 1, content)
        enters = False
        for draw in range(totals.shape[1]):
            enters |= totals[content, draw] > ranked_totals[bottom, draw]
        if not enters:
            continue
        for rank in range(bottom, -1, -1):
            above = max(rank - 1, 0)
            for draw in range(totals.shape[1]):
                total = totals[content, draw]
                if total > ranked_totals[rank, draw]:
                    shifts = rank > 0 and total > ranked_totals[above, draw]
                    ranked_totals[rank, draw] = ranked_totals[above, draw] if shifts else total
                    ranked[rank, draw] = ranked[above, draw] if shifts else content
    return ranked, ranked_totals


@njit(cache=True, nogil=True)
def _settled_ranks(ranked: Ints) -> int:
    """How many leading ranks hold the same content in every draw."""
    for rank in range(ranked.shape[0]):
        for draw in range(ranked.shape[1]):
            if ranked[rank, draw] != ranked[rank, 0]:
                return rank
    return ranked.shape[0]


@njit(cache=True, nogil=True, fastmath=True)
def _extremes(totals: Floats) -> tuple[Floats, Floats]:
    lowest, highest = np.empty(totals.shape[0]), np.empty(totals.shape[0])
    for content in range(totals.shape[0]):
        low = high = totals[content, 0]
        for draw in range(totals.shape[1]):
            low, high = min(low, totals[content, draw]), max(high, totals[content, draw])
        lowest[content], highest[content] = low, high
    return lowest, highest


@njit(cache=True, nogil=True)
def _scan_for_rivals(
    totals: Floats, highest: Floats, wanted_by: Ints, user: int, rival: Floats, rival_content: Ints
) -> None:
    """Search every content, if in some draw (a NaN rival) the user wants all the ranked ones."""
    unknown = False
    for draw in range(rival.size):
        unknown |= np.isnan(rival[draw])
    if not unknown:
        return
    for draw in range(rival.size):
        rival[draw], rival_content[draw] = 0.0, _NOTHING
    for content in range(totals.shape[0]):
        if highest[content] > 0 and wanted_by[content] != user:
            for draw in range(rival.size):
                better = totals[content, draw] > rival[draw]
                rival[draw] = totals[content, draw] if better else rival[draw]
                rival_content[draw] = content if better else rival_content[draw]
