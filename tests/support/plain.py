"""The auctions in plain dense NumPy, to hold the kernels to."""

import numpy as np


def plain_scores(market, name, reports):
    """θ·c − h for each user; NaN for those who are not counted."""
    scores = np.empty_like(reports)
    for user, belief in enumerate(market.beliefs):
        report = reports[:, user]
        if name.startswith("optimal"):
            value = belief.virtual_value(report)
        elif name == "vcg" and belief.atoms is not None:
            value = belief.atoms[np.searchsorted(belief.atoms, report, side="right") - 1]
        else:
            value = report
        counted = report >= (0 if name == "pay-as-bid" else belief.low)
        scores[:, user] = np.where(counted, market.quality * value - market.cost_per_user, np.nan)
    return np.where(scores > 1e-10, scores, np.nan) if name == "optimal-exclusion" else scores


def plain_net_costs(market):
    requests = market.weights.toarray().sum(axis=0)
    return market.costs - market.backhaul_price * market.sizes * (requests - 1)


def plain_surplus(market, name, reports):
    scores = np.nan_to_num(plain_scores(market, name, reports))
    return scores @ market.weights.toarray() - plain_net_costs(market)


def plain_allocation(market, name, reports):
    density = np.round(plain_surplus(market, name, reports) / market.sizes, 9)
    order = np.argsort(-density, axis=1, kind="stable")
    sizes = market.sizes[order]
    room = market.capacity - (sizes.cumsum(axis=1) - sizes)
    allocation = np.empty_like(density)
    np.put_along_axis(allocation, order, np.clip(room / sizes, 0, 1), axis=1)
    return allocation * (density > 0)


def plain_shares(market, name, reports):
    cached = plain_allocation(market, name, reports) @ market.weights.toarray().T
    return cached * ~np.isnan(plain_scores(market, name, reports))


def integral_payment(market, name, reports, user):
    """Equation x_sol for one draw, by cutting up every interval on which the share changes."""

    def share(own_reports):
        varied = np.tile(reports, (len(own_reports), 1))
        varied[:, user] = own_reports
        return plain_shares(market, name, varied)[:, user]

    grid = np.linspace(market.beliefs[user].low, reports[user], 9)
    for _ in range(9):
        changes = np.abs(np.diff(share(grid))) > 1e-12
        grid = np.union1d(grid, np.linspace(grid[:-1][changes], grid[1:][changes], 17))
    shares = share(grid)
    return market.quality * (reports[user] * shares[-1] - np.trapezoid(shares, grid))
