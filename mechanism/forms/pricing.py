"""What tariffs need to tune themselves: expected demand, the best contents, and the best price."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..kernels.large_cache import fill_cache
from ..market import Market
from ..priors.families import Prior

_CELLS_AT_ONCE = 2**21


def requests_by_belief(market: Market) -> sparse.csr_array:
    """[contents, distinct beliefs]: the requests that the users of each belief make."""
    kinds = market.beliefs.kind
    membership = sparse.csr_array((np.ones(kinds.size), (np.arange(kinds.size), kinds)))
    return sparse.csr_array(market.weights.T @ membership)


def best_contents(market: Market, margins: Floats) -> tuple[Floats, Floats]:
    """For each row of what the contents would bring in: the best allocation, and its profit."""
    earnings = margins - market.net_costs
    if market._is_all_cached:
        return np.ones(earnings.shape), earnings.sum(axis=1)
    earnings[np.abs(earnings) <= 1e-12 * np.abs(market.net_costs)] = 0  # it breaks even
    allocations = fill_cache(market, earnings)
    return allocations, (allocations * np.where(allocations > 0, earnings, 0)).sum(axis=1)


def width_of(market: Market) -> int:
    """Return how many numbers it takes to try one price. With budgets, each interest counts."""
    links = market.weights.nnz * market.preferences.has_budgets
    return market.n_contents + len(market.beliefs.distinct) + links


def in_chunks(function: Callable[[Floats], Floats], prices: Floats, width: int) -> Floats:
    """`function(prices)` in bounded memory, if it needs arrays so wide for each price."""
    chunks = np.array_split(prices, 1 + prices.size * width // _CELLS_AT_ONCE)
    return np.concatenate([function(chunk) for chunk in chunks if chunk.size])


def best_price(
    profits_at: Callable[[Floats], Floats], candidates: Floats, peaks: int = 3, zooms: int = 9
) -> float:
    """Tries the ascending `candidates`, and then zooms in on the best few `peaks` among them."""
    profits = profits_at(candidates)
    best, most = candidates[profits.argmax()], profits.max()
    padded = np.pad(profits, 1, constant_values=-np.inf)
    found = np.flatnonzero((profits >= padded[:-2]) & (profits >= padded[2:]))
    for peak in found[np.argsort(-profits[found], kind="stable")[:peaks]]:
        grid, centre = candidates, peak
        for _ in range(zooms):
            below, above = grid[max(centre - 1, 0)], grid[min(centre + 1, grid.size - 1)]
            grid = np.linspace(below, above, 17)
            zoomed = profits_at(grid)
            centre = zoomed.argmax()
        if zoomed[centre] > most + 1e-13 * abs(most):
            best, most = grid[centre], zoomed[centre]
    return float(best)


def landmark_types(beliefs: Iterable[Prior]) -> Floats:
    """The positive types at which demand jumps, or which span it where it is smooth."""
    ranks = np.append(np.arange(1, 16) / 16, [0.98, 0.999, 1 - 1e-6])
    parts = [
        np.append(belief.low, belief.quantile(ranks)) if belief.atoms is None else belief.atoms
        for belief in beliefs
    ]
    types = np.unique(np.concatenate(parts))
    return types[types > 0]


def spread_products(types: Floats, scales: Floats, most: int) -> Floats:
    """0, and every type × every scale; or `most` of those, evenly spread among them."""
    products = np.outer(_thinned(types, most), _thinned(scales, most))
    return np.append(0, _thinned(products, most))


def _thinned(values: Floats, most: int) -> Floats:
    distinct = np.unique(values)
    return distinct[np.linspace(0, distinct.size - 1, min(most, distinct.size)).round().astype(int)]
