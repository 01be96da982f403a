"""A figure over two keys, with a panel for each mechanism."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.wording import amount

from .colours import LUMA
from .layout import panels
from .page import literal, present_page

_MOST_PANELS, _MOST_TICKS = 12, 6
_CELL_WIDTH = 0.5  # inches, that a number needs


def heat_maps(table: pd.DataFrame, keys: Sequence[str], figure_name: str, label: str) -> Figure:
    """A cell for each pair of values, with the first key across. All panels share one scale."""
    groups = list(table.groupby("mechanism", sort=False))[:_MOST_PANELS]
    figure, all_axes = panels(len(groups), width=4 if groups[1:] else 5.4, height=3.6, sharey=True)
    scale = Normalize(table[figure_name].min(), table[figure_name].max())
    across, up = (_in_order(table[key]) for key in keys)
    for axes, (name, own) in zip(all_axes, groups, strict=True):
        places = own[keys[1]].map(up.index).to_numpy(), own[keys[0]].map(across.index).to_numpy()
        cells = np.full((len(up), len(across)), np.nan)
        cells[places] = own[figure_name]
        image = axes.imshow(cells, norm=scale, origin="lower", aspect="auto", interpolation="none")
        room = figure.get_figwidth() / axes.get_gridspec().ncols - 1  # type: ignore[union-attr]
        has_numbers = len(across) * _CELL_WIDTH <= float(room) and len(up) <= 12
        for row, column, is_settled in zip(*places, own.converged, strict=True):
            text = amount(cells[row, column], 3) * has_numbers + "×" * (not is_settled)
            _write(axes, column, row, text, image.to_rgba(cells[row, column]))
        _name_cells(axes.xaxis, across)
        _name_cells(axes.yaxis, up)
        axes.set(title=literal(name), xlabel=literal(keys[0], 40), ylabel=literal(keys[1], 40))
        axes.grid(False)
    place = {"location": "bottom", "aspect": 30} if present_page().is_narrow else {}
    figure.colorbar(image, ax=all_axes, label=label, **place)  # type: ignore[arg-type]
    return figure


def as_numbers(values: pd.Series) -> pd.Series:
    """A percentage counts as its number, and any other text as NaN."""
    return pd.to_numeric(values.astype(str).str.removesuffix("%"), errors="coerce")


def _in_order(values: pd.Series) -> list[Any]:
    distinct = values.drop_duplicates()
    numbers = as_numbers(distinct)
    return (distinct if numbers.isna().any() else distinct.iloc[numbers.argsort()]).tolist()


def _write(axes: Axes, column: int, row: int, text: str, backing: Any) -> None:
    if text:
        is_light = np.dot(backing[:3], LUMA) > 0.5
        ink = "black" if is_light else "white"
        axes.text(column, row, text, color=ink, ha="center", va="center", in_layout=False)


def _name_cells(axis: Axis, values: list[Any]) -> None:
    shown = range(0, len(values), -(-len(values) // _MOST_TICKS))
    texts = [amount(values[k]) if isinstance(values[k], float) else values[k] for k in shown]
    axis.set_ticks(shown, [literal(text, 10) for text in texts])
