"""What a sweep of the weight on welfare shows: how far each mechanism lies beneath the best."""

import numpy as np
import pandas as pd

from cachebid.agents.sampling import T_95

from ..harness.results.wording import listing, with_interval

WEIGHT = "mechanism.welfare"


def describe_frontier(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """Say what each mechanism without a weight gives up, against the frontier at its welfare."""
    if keys != [WEIGHT] or table.empty:
        return []
    moves = table.groupby("mechanism", sort=False).welfare.nunique() > 1
    if not moves.any():
        return []
    best = str(table[table.mechanism.map(moves)].sort_values("profit").mechanism.iloc[-1])
    curve = table[table.mechanism == best].sort_values("welfare")
    first, last = (
        f"a profit of {with_interval(row.profit, row.profit_stderr)} at a welfare of "
        f"{with_interval(row.welfare, row.welfare_stderr)}"
        for row in (curve.iloc[0], curve.iloc[-1])
    )
    sentences, gaps = [f"The frontier of {best} runs from {first}, to {last}."], []
    for row in table[~table.mechanism.map(moves)].drop_duplicates("mechanism").itertuples():
        if row.welfare > curve.welfare.iloc[-1] + T_95 * row.welfare_stderr:
            continue  # the sweep has no point to set it against
        profit, error = (
            np.interp(row.welfare, curve.welfare, own)
            for own in (curve.profit, curve.profit_stderr)
        )
        lead = with_interval(profit - row.profit, np.hypot(error, row.profit_stderr))
        gaps.append(f"{lead} over {row.mechanism}")
    if gaps:
        sentences.append(f"With as much welfare or more, its lead in profit is {listing(gaps)}.")
    return sentences
