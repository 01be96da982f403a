"""Reports as whole numbers of ticks, and back.

A user's score is θ·c(report) − h. Scores and costs are rounded to a power-of-ten fraction of
money, about 10⁻¹² of the largest score, and held in floats. Their sums are then exact in any
order, 0.1 + 0.2 ties with 0.3, and a payment cannot disagree with the tie rule.

Weights with a few decimals are made whole too. With any others, each weight × score is rounded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import inner_kernel, kernel
from ..market import Market
from ..priors.ironing import ScoreCurve

_LARGEST_SUM = 2.0**51
_LARGEST_SCORE = 1e13
_SLACK = 2.0**-5  # of a tick: more than a score's own rounding error
# With no highest type, reports are told apart up to this multiple of the top type.
_HEADROOM = 1000.0
# Whole weights that add up to more than this for one content would leave scores too few digits.
_HEAVIEST_AUDIENCE = 1e7
_RUN = 256  # values that are looked up together


class ScoreTable(NamedTuple):
    """All users' score curves, in ticks. User j's pieces are `first[j]` up to `last[j]`."""

    first: Ints
    last: Ints
    starts: Floats
    values: Floats
    slopes: Floats
    ceilings: Floats  # of each piece
    least: float  # a user who scores less is neither counted nor served


def decimal_scale(amounts: Floats) -> float | None:
    """The least power of ten that makes them all whole, if a few decimals are enough."""
    for decimals in range(10):
        scaled = amounts * 10.0**decimals
        if (np.abs(scaled - scaled.round()) <= 1e-15 * scaled).all():
            return 10.0**decimals
    return None


def scaled_weights(market: Market) -> tuple[Floats, float]:
    """The weights as the kernels take them, and the power of ten that they were multiplied by."""
    weights, heaviest = market.weights.data, market.requests.max()
    if not market.has_weights:
        return weights, 1.0
    scale = decimal_scale(weights)
    if scale and scale * heaviest <= _HEAVIEST_AUDIENCE:
        return np.rint(weights * scale), scale
    scale = 10.0 ** -np.floor(np.log10(heaviest))
    return weights * scale, scale


def build_table(
    market: Market, curves: Sequence[ScoreCurve], excludes: bool, weight_scale: float
) -> tuple[ScoreTable, float]:
    """The table for one curve per distinct belief, and the number of ticks in a unit of money."""
    quality, delivery = market.quality, market.cost_per_user
    tops = np.maximum(np.abs(market.priors.tops), np.abs(market.beliefs.tops))
    lows = np.maximum(np.abs(market.priors.lows), np.abs(market.beliefs.lows))
    typical = quality * float((tops + 2 * lows).max()) + delivery or 1.0
    steep = any(_falls_far(curve, typical / quality) for curve in curves)
    bounded = np.isfinite(market.priors.highs).all() and np.isfinite(market.beliefs.highs).all()
    largest = typical * (1 if bounded and not steep else _HEADROOM)
    limit = _LARGEST_SUM / (market.requests.max() * weight_scale + 2)
    most_ticks = min(_LARGEST_SCORE / typical, limit / largest)
    if (credit := -market.net_costs.min() * weight_scale) > 0:
        most_ticks = min(most_ticks, _LARGEST_SUM / credit)
    ticks = 10.0 ** np.floor(np.log10(most_ticks))

    def in_ticks(virtual_values: Floats) -> Floats:
        with np.errstate(over="ignore"):  # a reserve may be any float, and is cut to the limit
            return np.rint((quality * virtual_values - delivery) * ticks)

    counts = np.array([curve.starts.size for curve in curves])
    ends = np.cumsum(counts)
    values = np.maximum(in_ticks(np.concatenate([curve.values for curve in curves])), -limit)
    ceilings = np.append(values[1:], 0)
    ceilings[ends - 1] = np.maximum(in_ticks(np.array([c.ceiling for c in curves])), -limit)
    table = ScoreTable(
        first=(ends - counts)[market.beliefs.kind],
        last=(ends - 1)[market.beliefs.kind],
        starts=np.concatenate([curve.starts for curve in curves]),
        values=np.minimum(values, np.floor(limit)).round(),
        slopes=np.concatenate([curve.slopes for curve in curves]) * quality * ticks,
        ceilings=np.minimum(ceilings, np.floor(limit)).round(),
        least=1.0 if excludes else -np.inf,
    )
    return table, float(ticks)


def _falls_far(curve: ScoreCurve, typical: float) -> bool:
    """A thin lower tail sends the virtual value far below any type."""
    return bool(curve.values[0] < -typical)


@kernel()
def score_reports(table: ScoreTable, users: Ints, reports: Floats) -> Floats:
    """The scores of `reports` [len(users), draws]; −∞ for a user who is not counted.

    That is one who stays out, reports below its curve's start, or is excluded.
    """
    scores = np.empty_like(reports)
    least, pieces = table.least, np.empty(_RUN, np.uint32)
    for row in range(users.size):
        first, last = table.first[users[row]], table.last[users[row]]
        start = table.starts[first]
        if first == last:
            value, slope, ceiling = table.values[first], table.slopes[first], table.ceilings[first]
            for draw in range(reports.shape[1]):
                report = reports[row, draw]
                score = np.floor(value + slope * (report - start) + _SLACK)
                score = score if score < ceiling else ceiling
                scores[row, draw] = score if (report >= start) & (score >= least) else -np.inf
            continue
        for draw in range(reports.shape[1]):
            if draw % _RUN == 0:
                _find_pieces(table.starts, first, last, reports[row, draw : draw + _RUN], pieces)
            report, piece = reports[row, draw], pieces[draw % _RUN]
            rise = table.slopes[piece] * (report - table.starts[piece])
            score = np.floor(table.values[piece] + rise + _SLACK)
            score = score if score < table.ceilings[piece] else table.ceilings[piece]
            scores[row, draw] = score if (report >= start) & (score >= least) else -np.inf
    return scores


@kernel()
def lowest_reports(table: ScoreTable, offsets: Ints, levels: Floats) -> Floats:
    """Overwrites each level with the lowest report that scores it (the paper's ξ); ∞ if none.

    User j's levels are `levels[offsets[j]:offsets[j + 1]]`.
    """
    least, keys, pieces = table.least, np.empty(_RUN), np.empty(_RUN, np.uint32)
    for user in range(offsets.size - 1):
        first, last = table.first[user], table.last[user]
        start, value, slope = table.starts[first], table.values[first], table.slopes[first]
        ceiling = table.ceilings[last]
        own = levels[offsets[user] : offsets[user + 1]]
        if first == last:
            run = 1 / slope if slope > 0 else 0.0
            floor = max(value, least)
            for k in range(own.size):
                level = own[k] if own[k] > floor else floor
                rise = level - _SLACK - value if level > value else 0.0
                own[k] = start + rise * run if level <= ceiling else np.inf
            continue
        for begin in range(0, own.size, _RUN):
            run_of_levels = own[begin : begin + _RUN]
            for k in range(run_of_levels.size):  # levels and values are whole
                keys[k] = max(run_of_levels[k], least) - 0.5
            _find_pieces(table.values, first, last, keys[: run_of_levels.size], pieces)
            for k in range(run_of_levels.size):
                level, piece = max(run_of_levels[k], least), pieces[k]
                report = table.starts[piece + 1] if piece < last else np.inf
                if table.slopes[piece] > 0:
                    run = (level - _SLACK - table.values[piece]) / table.slopes[piece]
                    report = min(report, table.starts[piece] + run)
                report = report if level <= ceiling else np.inf
                run_of_levels[k] = report if level > value else start
    return levels


@inner_kernel()
def _find_pieces(borders: Floats, first: int, last: int, keys: Floats, pieces: Ints) -> None:
    """For each key, the last piece whose border is not above it, or else the first piece.

    The bisections take turns, so that none waits for the memory that it has asked for.
    """
    pieces[: keys.size] = first
    remaining = last - first + 1
    while remaining > 1:
        half = np.uint32(remaining >> 1)
        for k in range(keys.size):
            # By the sign bit, since a comparison is compiled to a branch, at eight times the cost.
            middle = np.uint32(pieces[k] + half)
            is_below = np.float64(keys[k] - borders[middle] + 0.0).view(np.int64) >> 63
            pieces[k] = middle - (half & np.uint32(is_below))
        remaining -= remaining >> 1
