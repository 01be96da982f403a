"""Figures of the paper's studies."""

import numpy as np
from matplotlib.figure import Figure

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record

from .colours import SERIES_COLOURS
from .layout import panels, shared_legend
from .lines import lines_by_mechanism, log_axis
from .page import label_of, verbatim

_AXES = {
    "mean-type": "Mean type (uniform, support 3)",
    "support-length": "Length of the support (uniform, mean 5)",
    "exponential-rate": "Rate λ of the exponential types",
    "quality": "Delivery quality θ (100 users)",
    "popularity": "Users who want each content",
    "number-of-users": "Number of users",
    "alpha-at-quality-1": "Delivery cost α, at θ = 1",
    "alpha-at-quality-0.1": "Delivery cost α, at θ = 0.1",
    "support-error": "Relative error ε in the believed support",
    "rate-error": "Relative error ε in the believed rate",
}


def study(record: Record, name: str) -> Figure:
    """How the optimal auction's profit and its users' utility move with the quantity
    on the axis. The table of claims sets the direction of each beside the paper's."""
    table = record.tables[name]
    figure, all_axes = panels(2, height=3)
    labels = {"profit": "Expected profit", "user_utility": "Expected utility per user"}
    for axes, (column, label) in zip(all_axes, labels.items(), strict=True):
        lines_by_mechanism(axes, table, table.columns[0], column)
        axes.set(xlabel=label_of(name, _AXES[name]), ylabel=label_of(column, label))
    markets = int(table.markets.iloc[0])
    averaged = f" over {markets} random sets of interests" * (markets > 1)
    figure.suptitle(verbatim(f"optimal, with 95% bands{averaged}"), fontsize="medium")
    return figure


def users(record: Record, name: str) -> Figure:
    """What each of the paper's ten users pays, keeps and is served under the optimal auction. A
    user with no share pays nothing."""
    table, what = record.tables[name], "Mean" if name == "users-expected" else "One round's"
    columns = [column for column in ("payment", "utility", "share", "type") if column in table]
    figure, all_axes = panels(2, height=3.2)
    for axes, priors in zip(all_axes, ("uniform", "exponential"), strict=True):
        own, width = table[table.priors == priors], 0.8 / len(columns)
        numbers = np.arange(1, len(own) + 1)
        for number, (column, shade) in enumerate(zip(columns, SERIES_COLOURS, strict=False)):
            halves = T_95 * own[f"{column}_stderr"] if f"{column}_stderr" in own else None
            places = numbers + (number - (len(columns) - 1) / 2) * width
            axes.bar(places, own[column], width, yerr=halves, color=shade, label=column)
        axes.set(xticks=numbers, xlabel="User", ylabel=f"{what} amount, or share")
        axes.set_title(f"{priors} types")
        axes.grid(axis="x", visible=False)
    return shared_legend(figure)


def market_size(record: Record) -> Figure:
    """An auction is worth its complexity where its line lies above the posted price's."""
    table = record.tables["market-size"].copy()
    table[["profit", "profit_stderr"]] /= table[["users"]].to_numpy()
    figure, (axes,) = panels(width=6.4, height=4.2)
    lines_by_mechanism(axes, table, "users", "profit")
    log_axis(axes, table.users)
    axes.set(xlabel="Number of users", ylabel="Expected profit per user, as played")
    if len(unsettled := table[~table.converged]):
        places = unsettled.users, unsettled.profit
        axes.plot(*places, "ko", fillstyle="none", markersize=10, label="not converged")
    axes.set_title(verbatim("Types U[1, 4]; three contents wanted by 70%, 50% and 40%; 95% bands"))
    return shared_legend(figure, columns=3)
