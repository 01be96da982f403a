"""The totals along the edges of a wide matrix."""

import numpy as np
import pandas as pd

from ..ledger import Ledger, shown
from ..tables.amounts import is_flag
from ..tables.rows import Chunk
from ..tables.table import Table
from ..tables.totals import is_total, may_be_total
from ..vocabulary import clean


def is_total_column(table: Table, position: int) -> bool:
    name = table.name(position)
    if position not in (*table.live[:2], *table.live[-2:]) or not may_be_total(name):
        return False
    if is_total(name) and position == table.live[-1]:
        return True
    holds_counts = not all(map(is_flag, table.sample(position)))
    return _sums_the_rest(table, position) or (_is_only_a_margin(name) and holds_counts)


def _sums_the_rest(table: Table, position: int) -> bool:
    cells = np.array([[row.cell(at) for at in table.live] for row in table.layout.sample], object)
    numbers = pd.to_numeric(cells.ravel(), errors="coerce").reshape(cells.shape).astype(float)
    own = numbers[:, table.live.index(position)]
    # The first column may hold the users' numbers.
    rests = [np.nansum(numbers[:, first:], axis=1) - own for first in (0, 1)]
    return len(table.live) > 3 and any(np.allclose(own, rest) for rest in rests)


def _is_only_a_margin(label: str) -> bool:
    """A label that no user has, as pandas and spreadsheets give their margins."""
    return is_total(label) or label.casefold() in ("all", "overall")


def may_be_margin(label: str) -> bool:
    return not label or may_be_total(label)


def total_rows(
    chunk: Chunk, numbers: np.ndarray, earlier: np.ndarray, ledger: Ledger
) -> np.ndarray:
    """By their labels, or for a last row also by its sums. `earlier` are those of other chunks."""
    labels = [clean(label) for label in chunk.cells[:, -1]]
    found = np.fromiter(map(_is_only_a_margin, labels), bool, len(labels))
    if labels and not found[-1]:
        last = np.nan_to_num(numbers[-1])
        others = earlier + np.nansum(numbers[:-1][~found[:-1]], axis=0)
        adds_up = np.allclose(last, others) and last.any()
        found[-1] = adds_up and may_be_margin(labels[-1])
        if adds_up and not found[-1] and last.max() > 1 and len(labels) > 2:
            ledger.warnings.append(
                f"{ledger.unit} {chunk.lines[-1]} ({shown(labels[-1])}) is the sum of the rows "
                "above it; if it is a total, remove it"
            )
    ledger.skip("a total", chunk.lines[found])
    return found
