"""What each station holds."""

from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record

from .layout import panels
from .page import literal

_MOST_PANELS, _MOST_STATIONS, _MOST_CONTENTS = 6, 20, 30


def holdings(record: Record) -> Figure:
    """The darker a cell, the more of that content the station holds, on average. The contents
    that are held most come first, up to thirty of them, at up to twenty stations."""
    table = record.tables["allocation"]
    stations = record.tables["stations"].station.unique()[:_MOST_STATIONS]
    totals = table.groupby("content", sort=False).cached.sum()
    contents = totals.sort_values(ascending=False, kind="stable").index[:_MOST_CONTENTS]
    names = record.table.mechanism[:_MOST_PANELS]
    height = 1.5 + 0.17 * len(stations)
    figure, all_axes = panels(len(names), columns=2, width=5.6, height=height)
    for axes, name in zip(all_axes, names, strict=True):
        own = table[table.mechanism == name].pivot(
            index="station", columns="content", values="cached"
        )
        cells = own.reindex(index=stations, columns=contents).astype(float).fillna(0)
        image = axes.imshow(
            cells, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none"
        )
        labels = [literal(content, 14) for content in contents]
        axes.set_xticks(range(len(contents)), labels, rotation=90, fontsize="x-small")
        axes.set_yticks(range(len(stations)), [literal(station, 14) for station in stations])
        axes.set(title=literal(name))
        axes.grid(False)
    figure.colorbar(image, ax=all_axes, label="Part that is held")
    return figure
