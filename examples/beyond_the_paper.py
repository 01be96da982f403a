"""Profit as played when users mind risk, have budgets, or share a shock.

Usage: python beyond_the_paper.py [POINTS] [SCENARIO ...]. It writes beyond-the-paper.png.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import cachebid

MECHANISMS = {
    "optimal": "#0072B2",
    "optimal-exclusion": "#009E73",
    "vcg": "#56B4E9",
    "pay-as-bid": "#D55E00",
    "posted-price": "#E69F00",
    "subscription": "#A50F15",
    "designed": "#1B3A4B",
}
MOST_DESIGNED_USERS = 3


def studies(top_value, points):
    """By the label of its axis: the key to vary, its values, and their places on that axis."""
    aversions = np.linspace(0, 0.8, points)
    budgets = top_value * np.linspace(0.1, 0.7, points)
    sizes = np.linspace(0, 0.6, points)
    return {
        "Risk aversion (CRRA)": (
            "risk",
            [{"kind": "crra", "aversion": a} for a in aversions],
            aversions,
        ),
        "Each user's budget": ("budget", budgets, budgets),
        "Shock s, for factors of 1 ± s": ("shock.values", [[1 - s, 1 + s] for s in sizes], sizes),
    }


def profits(scenario, key, values, places):
    is_small = cachebid.load_scenario(scenario).market.n_users <= MOST_DESIGNED_USERS
    names = [name for name in MECHANISMS if is_small or name != "designed"]
    rows = cachebid.sweep(scenario, {key: values}, names).table
    return rows.assign(place=np.repeat(places, len(names)))


def draw(axes, rows):
    for name, own in rows.groupby("mechanism", sort=False):
        is_twin = name == "optimal-exclusion"  # it may lie on `optimal`
        style = {"color": MECHANISMS[name], "linestyle": "--" if is_twin else "-"}
        axes.errorbar(own.place, own.profit, 2 * own.profit_stderr, marker=".", label=name, **style)
    unsettled = rows[~rows.converged]
    axes.plot(unsettled.place, unsettled.profit, "x", color="black", label="did not settle")


def show(title, rows):
    def cell(row):
        return f"{row.profit:.3f} ± {2 * row.profit_stderr:.3f}" + " (unsettled)" * (
            not row.converged
        )

    cells = rows.assign(cell=list(map(cell, rows.itertuples())))
    table = cells.pivot(index="place", columns="mechanism", values="cell")[rows.mechanism.unique()]
    print(title, table.rename_axis(index=None, columns=None).to_string(), "", sep="\n")


if __name__ == "__main__":
    points = int(sys.argv[1]) if sys.argv[1:] else 7
    scenarios = sys.argv[2:] or ["two-bidders", "paper-uniform"]
    figure = Figure((11, 3.3 * len(scenarios) + 0.4), layout="constrained")
    grid = figure.subplots(len(scenarios), 3, sharey="row", squeeze=False)
    for scenario, panels in zip(scenarios, grid, strict=True):
        market = cachebid.load_scenario(scenario).market
        panels[0].set_ylabel(f"Profit on {scenario}")
        for axes, (label, study) in zip(
            panels, studies(market.stakes.max(), points).items(), strict=True
        ):
            rows = profits(scenario, *study)
            show(f"{scenario}: {label}", rows)
            draw(axes, rows)
            axes.set_xlabel(label)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False
    )
    figure.savefig("beyond-the-paper.png", dpi=110)
