"""Budgets count work, never time, so that one seed gives one result on any machine."""

from cachebid.mechanism import Market


def work_per_draw(market: Market) -> float:
    """Roughly, in units of one user's share of a small auction: about 10 nanoseconds."""
    placements, weights = market._placement_counts
    work = market.n_interested + market.interests.nnz / 8 + market.n_contents / 4
    work += placements + weights / 2
    return work if market.holds_one_content else 6 * work


def affordable(budget: float, work: float, most: int, least: int = 32) -> int:
    """The power of two of draws, from `least` to `most`, that a budget pays for."""
    return min(max(1 << max(int(budget / work), 1).bit_length() - 1, least), most)
