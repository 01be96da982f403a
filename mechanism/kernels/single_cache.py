"""Kernels for the paper's cache, which holds one content. Arrays are [users or contents, draws]."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import inner_kernel, kernel

_NOTHING = -1  # stands before every content, so that it wins the tie at a surplus of zero
_HALF_TICK = 0.5  # scores are whole, so this decides a tie and nothing else
_TILE = 256  # contents; their totals stay in the processor's cache while all users visit them
_RANKED, _ALL_RANKS = 8, 255  # one bit each in a byte
_FIRST_CLEAR_BIT = np.array(
    [(~byte & (byte + 1)).bit_length() - 1 for byte in range(256)], np.uint64
)


@kernel()
def surpluses(starts: Ints, contents: Ints, costs: Floats, scores: Floats) -> Floats:
    """Σ score_j − r_i over each content's audience. `starts` and `contents` are the CSR form."""
    draws = scores.shape[1]
    totals, steady = np.zeros((costs.size, draws)), -costs
    counted, reached = np.empty(draws), starts[:-1].copy()
    for tile_end in _tile_ends(costs.size, scores.shape[0]):
        for user in range(scores.shape[0]):
            own = _next_links(starts, contents, reached, user, tile_end)
            varies = False
            for draw in range(draws if own.size else 0):
                counted[draw] = scores[user, draw] if scores[user, draw] > -np.inf else 0.0
                varies |= scores[user, draw] != scores[user, 0]
            for content in own:
                row = np.uint64(content)  # unsigned, so Numba need not check its sign
                if not varies:  # in a crowd, most keep to one report
                    steady[row] += counted[0]
                    continue
                for draw in range(draws):
                    totals[row, draw] += counted[draw]
    for content in range(costs.size):
        for draw in range(draws):
            totals[content, draw] += steady[content]
    return totals


def critical_scores(
    starts: Ints, contents: Ints, totals: Floats, scores: Floats, like: Ints
) -> tuple[Ints, Floats]:
    """The cached content (Theorem 1), and the least score at which each user is served.

    That score lifts the user's best content over the best that it does not want, or over zero:
    Proposition 3's φ against β, plus one tick where the tie would be lost.

    `like[j]` is j, or an earlier user with the same interests, or −1 if j's score is not needed.
    `totals` is overwritten.
    """
    ranked, ranked_totals = _rank(totals)
    # A user who wants the winner is as if half a tick ahead of any rival that is listed later.
    bars = ranked_totals - _HALF_TICK * (ranked[0] < ranked)
    lowest, highest = _favour_earlier_contents(totals, ranked[0])
    contenders = np.flatnonzero(highest > 0)
    contenders = contenders[np.argsort(-highest[contenders])]
    critical = _best_totals(starts, contents, like, totals, lowest, highest)
    _lift(starts, contents, like, scores, totals, highest, contenders, ranked, bars, critical)
    return ranked[0], critical


@kernel()
def _lift(
    starts: Ints,
    contents: Ints,
    like: Ints,
    scores: Floats,
    totals: Floats,
    highest: Floats,
    contenders: Ints,
    ranked: Ints,
    bars: Floats,
    critical: Floats,
) -> None:
    """Turns each user's best total, in `critical`, into the score that takes it over its rival."""
    draws = scores.shape[1]
    rank_bits, settled = _rank_bits(ranked, totals.shape[0]), _settled_ranks(ranked)
    bar, wanted_ranks = np.empty(draws), np.empty(draws, np.uint8)
    for user in range(scores.shape[0]):
        if like[user] < 0:
            critical[user] = np.inf
            continue
        if like[user] < user:
            _shift(critical[like[user]], scores[like[user]], scores[user], critical[user])
            continue
        own = contents[starts[user] : starts[user + 1]]
        always_wanted = np.uint8(0)
        for content in own:
            always_wanted |= rank_bits[np.uint64(content), 0]
        rank = _FIRST_CLEAR_BIT[always_wanted]
        if rank < settled:
            _lift_over(bars[rank], scores[user], critical[user])
            continue

        for draw in range(draws):
            wanted_ranks[draw] = 0
        for content in own:
            if highest[np.uint64(content)] > 0:
                for draw in range(draws):
                    wanted_ranks[draw] |= rank_bits[np.uint64(content), draw]
        deepest = np.uint64(0)
        for draw in range(draws):
            rank = _FIRST_CLEAR_BIT[wanted_ranks[draw]]
            deepest |= rank
            bar[draw] = bars[rank & np.uint64(_RANKED - 1), draw]
        if deepest >= _RANKED:
            _scan_for_rivals(totals, highest, contenders, own, wanted_ranks, ranked[0], bar)
        _lift_over(bar, scores[user], critical[user])


@kernel()
def serve(scores: Floats, critical: Floats) -> Floats:
    """Overwrites the scores with the shares. A large market's time goes on moving such arrays."""
    for user in range(scores.shape[0]):
        for draw in range(scores.shape[1]):
            scores[user, draw] = 1.0 if scores[user, draw] >= critical[user, draw] else 0.0
    return scores


@kernel()
def charge(prices: Floats, shares: Floats, bids: Floats, quality: float) -> Floats:
    """Overwrites the prices with the payments. Rounding never takes a price above the bid."""
    for user in range(prices.shape[0]):
        for draw in range(prices.shape[1]):
            price, bid = prices[user, draw], bids[user, draw]
            prices[user, draw] = (
                quality * (price if price < bid else bid) if shares[user, draw] else 0.0
            )
    return prices


@kernel(inline="always")
def _tile_ends(contents: int, users: int) -> range:
    """One tile, unless the contents take more room than the users."""
    size = _TILE if contents > users else contents
    return range(size, contents + size, size)


@kernel(inline="always")
def _next_links(starts: Ints, contents: Ints, reached: Ints, user: int, tile_end: int) -> Ints:
    """The user's contents in this tile. `reached` keeps each user's place."""
    first = last = reached[user]
    while last < starts[user + 1] and contents[last] < tile_end:
        last += 1
    reached[user] = last
    return contents[first:last]


@kernel()
def _best_totals(
    starts: Ints, contents: Ints, like: Ints, totals: Floats, lowest: Floats, highest: Floats
) -> Floats:
    """The greatest total of each user's contents, for the users who are like no earlier one."""
    best, reached = np.empty((like.size, totals.shape[1])), starts[:-1].copy()
    beaten = np.empty(like.size)  # a content that never reaches this is never the best
    for user in range(like.size):
        if like[user] != user:
            reached[user] = starts[user + 1]
            continue
        best[user] = beaten[user] = -np.inf
        for content in contents[starts[user] : starts[user + 1]]:
            beaten[user] = max(beaten[user], lowest[np.uint64(content)])
    for tile_end in _tile_ends(len(totals), like.size):
        for user in range(like.size):
            for content in _next_links(starts, contents, reached, user, tile_end):
                row = np.uint64(content)
                for draw in range(totals.shape[1] if highest[row] >= beaten[user] else 0):
                    # Python's `max` compiles to a masked store, which some processors do slowly.
                    best[user, draw] = np.maximum(best[user, draw], totals[row, draw])
    return best


@kernel(inline="always")
def _lift_over(bar: Floats, scores: Floats, best: Floats) -> None:
    """Overwrites each `best` total with the least whole score that takes it above `bar`."""
    for draw in range(best.size):
        counted = scores[draw] if scores[draw] > -np.inf else 0.0
        best[draw] = counted + np.floor(bar[draw] - best[draw]) + 1


@kernel(inline="always")
def _shift(known: Floats, known_scores: Floats, scores: Floats, critical: Floats) -> None:
    """Two users with the same interests differ only in whose score is already counted."""
    for draw in range(critical.size):
        theirs = known_scores[draw] if known_scores[draw] > -np.inf else 0.0
        critical[draw] = known[draw] - theirs + (scores[draw] if scores[draw] > -np.inf else 0.0)


@inner_kernel()
def _rank_bits(ranked: Ints, contents: int) -> Ints:
    """[contents, draws]: bit r is set where the content has rank r."""
    bits = np.zeros((contents + 1, ranked.shape[1]), np.uint8)  # the spare row is _NOTHING's
    for rank in range(ranked.shape[0]):
        for draw in range(ranked.shape[1]):
            bits[ranked[rank, draw], draw] = 1 << rank
    return bits


@kernel()
def _rank(totals: Floats) -> tuple[Ints, Floats]:
    """The best few contents of each draw that have a positive surplus, best first."""
    depth = min(_RANKED, totals.shape[0] + 1)
    ranked_totals = np.zeros((depth, totals.shape[1]))
    ranked = np.empty((depth, totals.shape[1]), np.int64)
    ranked[:] = _NOTHING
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


@inner_kernel()
def _settled_ranks(ranked: Ints) -> int:
    """How many leading ranks hold the same content in every draw."""
    for rank in range(ranked.shape[0]):
        for draw in range(ranked.shape[1]):
            if ranked[rank, draw] != ranked[rank, 0]:
                return rank
    return ranked.shape[0]


@kernel(fastmath={"nnan", "ninf", "nsz"})
def _favour_earlier_contents(totals: Floats, winners: Ints) -> tuple[Floats, Floats]:
    """Adds half a tick to those that would win a tie with the winner. Returns each one's range."""
    lowest, highest = np.empty(totals.shape[0]), np.empty(totals.shape[0])
    for content in range(totals.shape[0]):
        own = totals[content]
        for draw in range(own.size):
            own[draw] += _HALF_TICK if content < winners[draw] else 0.0
        low = high = own[0]
        for draw in range(own.size):
            low, high = min(low, own[draw]), max(high, own[draw])
        lowest[content], highest[content] = low, high
    return lowest, highest


@inner_kernel()
def _scan_for_rivals(
    totals: Floats,
    highest: Floats,
    contenders: Ints,
    own: Ints,
    wanted_ranks: Ints,
    winners: Ints,
    bar: Floats,
) -> None:
    """Sets `bar` in the draws where the user wants all the ranked contents.

    `contenders` descend by their `highest` total.
    """
    is_own = np.zeros(totals.shape[0], np.bool_)
    for content in own:
        is_own[content] = True
    for draw in range(bar.size):
        if wanted_ranks[draw] != _ALL_RANKS:
            continue
        rival, rival_total = _NOTHING, 0.0
        for content in contenders:
            if highest[content] < rival_total:
                break
            total = np.floor(totals[content, draw])
            beats = total > rival_total or (total == rival_total and content < rival)
            if beats and not is_own[content]:
                rival, rival_total = content, total
        bar[draw] = rival_total - _HALF_TICK * (winners[draw] < rival)
