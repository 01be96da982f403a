"""Kernels for the paper's cache, which holds one content. Arrays are [users or contents, draws]."""

import numpy as np
from numba import njit

from .arrays import Floats, Ints

_NOTHING = -1  # stands before every content, so that it wins the tie at a surplus of zero
_BAR_RAISED_EVERY = 16  # contents
_RANKED = 8  # one bit each in a byte
_FIRST_CLEAR_BIT = np.array(
    [(~byte & (byte + 1)).bit_length() - 1 for byte in range(256)], np.uint64
)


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
            row = np.uint64(contents[position])  # unsigned, so Numba need not check its sign
            for draw in range(draws):
                totals[row, draw] += counted[draw]
    return totals


@njit(cache=True, nogil=True)
def critical_scores(
    starts: Ints, contents: Ints, totals: Floats, scores: Floats, like: Ints
) -> tuple[Ints, Floats]:
    """The cached content (Theorem 1), and the least score at which each user is served.

    That score lifts the user's best content over the best that it does not want, or over zero:
    Proposition 3's φ against β, plus one tick where the tie would be lost.

    `like[j]` is j, or an earlier user with the same interests, or −1 if j's score is not needed.
    """
    draws = scores.shape[1]
    ranked, ranked_totals = _rank(totals)
    rank_bits, settled = _rank_bits(ranked, totals.shape[0]), _settled_ranks(ranked)
    ranked_contents = ranked.astype(np.float64)
    lowest, highest = _extremes(totals)
    critical = np.empty_like(scores)
    best, best_content = np.empty(draws), np.empty(draws)
    rival, rival_content = np.empty(draws), np.empty(draws)
    wanted_ranks = np.empty(draws, np.uint8)

    for user in range(scores.shape[0]):
        if like[user] < 0:
            critical[user] = np.inf
            continue
        if like[user] < user:
            _shift(critical[like[user]], scores[like[user]], scores[user], critical[user])
            continue
        own = contents[starts[user] : starts[user + 1]]
        bar, always_wanted = -np.inf, np.uint8(0)
        for content in own:
            bar = max(bar, lowest[np.uint64(content)])
            always_wanted |= rank_bits[np.uint64(content), 0]
        for draw in range(draws):
            best[draw], best_content[draw] = -np.inf, _NOTHING
        compared = 0
        for content in own:
            if highest[np.uint64(content)] < bar:  # beaten in every draw by others of its own
                continue
            _keep_better(totals[np.uint64(content)], content, best, best_content)
            compared += 1
            if compared % _BAR_RAISED_EVERY == 0:
                bar = max(bar, best.min())

        rank = _FIRST_CLEAR_BIT[always_wanted]
        if rank < settled:
            _subtract(
                ranked_totals[rank],
                ranked_contents[rank],
                best,
                best_content,
                scores[user],
                critical[user],
            )
            continue
        for draw in range(draws):
            wanted_ranks[draw] = 0
        for content in own:
            for draw in range(draws):
                wanted_ranks[draw] |= rank_bits[np.uint64(content), draw]
        deepest = np.uint64(0)
        for draw in range(draws):
            rank = _FIRST_CLEAR_BIT[wanted_ranks[draw]]
            deepest |= rank
            rank &= np.uint64(_RANKED - 1)
            rival[draw], rival_content[draw] = (
                ranked_totals[rank, draw],
                ranked_contents[rank, draw],
            )
        if deepest >= _RANKED:
            _scan_for_rivals(totals, highest, own, rival, rival_content)
        _subtract(rival, rival_content, best, best_content, scores[user], critical[user])
    return ranked[0], critical


@njit(cache=True, nogil=True)
def serve(scores: Floats, critical: Floats) -> Floats:
    """Overwrites the scores with the shares. A large market's time goes on moving such arrays."""
    for user in range(scores.shape[0]):
        for draw in range(scores.shape[1]):
            scores[user, draw] = 1.0 if scores[user, draw] >= critical[user, draw] else 0.0
    return scores


@njit(cache=True, nogil=True)
def charge(prices: Floats, shares: Floats, bids: Floats, quality: float) -> Floats:
    """Overwrites the prices with the payments. Rounding never takes a price above the bid."""
    for user in range(prices.shape[0]):
        for draw in range(prices.shape[1]):
            price, bid = prices[user, draw], bids[user, draw]
            prices[user, draw] = (
                quality * (price if price < bid else bid) if shares[user, draw] else 0.0
            )
    return prices


@njit(cache=True, nogil=True, inline="always")
def _keep_better(surplus: Floats, content: int, best: Floats, best_content: Floats) -> None:
    """Contents come in ascending order, so both updates are maxima, which vectorise well."""
    index = np.float64(content)
    for draw in range(best.size):
        new, old, holder = surplus[draw], best[draw], best_content[draw]
        claimant = index if new > old else -1.0
        best_content[draw] = claimant if claimant > holder else holder
        best[draw] = new if new > old else old


@njit(cache=True, nogil=True, inline="always")
def _subtract(
    rival: Floats,
    rival_content: Floats,
    best: Floats,
    best_content: Floats,
    scores: Floats,
    critical: Floats,
) -> None:
    for draw in range(critical.size):
        counted = scores[draw] if scores[draw] > -np.inf else 0.0
        loses_tie = 1.0 if best_content[draw] > rival_content[draw] else 0.0
        critical[draw] = rival[draw] - (best[draw] - counted) + loses_tie


@njit(cache=True, nogil=True, inline="always")
def _shift(known: Floats, known_scores: Floats, scores: Floats, critical: Floats) -> None:
    """Two users with the same interests differ only in whose score is already counted."""
    for draw in range(critical.size):
        theirs = known_scores[draw] if known_scores[draw] > -np.inf else 0.0
        critical[draw] = known[draw] - theirs + (scores[draw] if scores[draw] > -np.inf else 0.0)


@njit(cache=True, nogil=True)
def _rank_bits(ranked: Ints, contents: int) -> Ints:
    """[contents, draws]: bit r is set where the content has rank r."""
    bits = np.zeros((contents + 1, ranked.shape[1]), np.uint8)  # the spare row is _NOTHING's
    for rank in range(ranked.shape[0]):
        for draw in range(ranked.shape[1]):
            bits[ranked[rank, draw], draw] = 1 << rank
    return bits


@njit(cache=True, nogil=True)
def _rank(totals: Floats) -> tuple[Ints, Floats]:
    """The best few contents of each draw that have a positive surplus, best first."""
    depth = min(_RANKED, totals.shape[0] + 1)
    ranked = np.full((depth, totals.shape[1]), _NOTHING, np.int64)
    ranked_totals = np.zeros((depth, totals.shape[1]))
    carried, carried_content = np.empty(totals.shape[1]), np.empty(totals.shape[1], np.int64)
    for content in range(totals.shape[0]):
        surplus, bottom = totals[content], ranked_totals[min(depth - 1, content)]
        enters = False
        for draw in range(surplus.size):
            enters |= surplus[draw] > bottom[draw]
            carried[draw], carried_content[draw] = surplus[draw], content
        if not enters:
            continue
        for rank in range(min(depth, content + 1)):  # every rank that it beats moves down one
            held, held_content = ranked_totals[rank], ranked[rank]
            for draw in range(surplus.size):
                total, holder = held[draw], held_content[draw]
                other_total, other = carried[draw], carried_content[draw]
                moves = surplus[draw] > total
                held[draw] = other_total if moves else total
                held_content[draw] = other if moves else holder
                carried[draw] = total if moves else other_total
                carried_content[draw] = holder if moves else other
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
    totals: Floats, highest: Floats, own: Ints, rival: Floats, rival_content: Floats
) -> None:
    """Search every content, for a user who in some draw wants all the ranked ones."""
    for draw in range(rival.size):
        rival[draw], rival_content[draw] = 0.0, _NOTHING
    passed = 0
    for content in range(totals.shape[0]):
        if passed < own.size and own[passed] == content:
            passed += 1
        elif highest[content] > 0:
            _keep_better(totals[content], content, rival, rival_content)
