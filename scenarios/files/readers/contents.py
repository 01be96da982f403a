"""Read the cost and size of each content."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..formats.opening import open_table
from ..ledger import Ledger, Reading
from ..sources import ContentsSource
from ..tables.amounts import parse_numbers, reject_unreadable
from ..tables.table import Table
from ..vocabulary import stem


@dataclass(frozen=True, eq=False)
class ContentTable:
    """Contents in file order. `costs` or `sizes` is None where the file has no such column."""

    names: list[str]
    costs: np.ndarray | None
    sizes: np.ndarray | None
    reading: Reading


def read_contents(source: ContentsSource, base: Path) -> ContentTable:
    """Read a table of contents; a relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    asked = [source.name, source.cost, source.size]
    with open_table(path, ledger, asked, least_columns=2) as table:
        rows = table.rows(_columns(table, source))
    rows.drop_blank("name")
    amounts = {}
    for role in ("cost", "size"):
        if cells := rows.columns.get(role):
            numbers = amounts[role] = parse_numbers(rows, cells)
            reject_unreadable(rows, cells, numbers, role)
            rows.reject(numbers < 0, cells, role, "is negative")
    if "size" in amounts:
        rows.reject(amounts["size"] == 0, rows.columns["size"], "size", "is zero")
    rows.drop(~rows.first_of_each("name", amounts), "repeats an earlier content")
    amounts = {role: numbers[rows.kept] for role, numbers in amounts.items()}
    names = rows.columns["name"].select(rows.kept).texts
    reading = ledger.close("contents", rows.used)
    return ContentTable(names, amounts.get("cost"), amounts.get("size"), reading)


def _columns(table: Table, source: ContentsSource) -> dict[str, int]:
    asked = {"name": source.name, "cost": source.cost, "size": source.size}
    found = {role: table.find(column, role) for role, column in asked.items() if column}
    # Naming one of the two says that the other is not wanted.
    if not source.cost and not source.size:
        for role in ("cost", "size"):
            if (position := table.named_like(role, role, found.values())) is not None:
                found[role] = position
    if not found.keys() & {"cost", "size"}:
        raise table.unsettled("no column is named like a cost or a size", "cost", "size")
    if "name" not in found:
        spare = [position for position in table.live if position not in found.values()]
        spare = table.or_index(spare, 1)
        named = [position for position in spare if stem(table.name(position)) == "name"]
        name = named[0] if named else table.named_like("content", "name", found.values())
        if name is None and (not spare or (table.layout.names and len(spare) > 1)):
            raise table.unsettled("cannot tell which column names the contents", "name")
        found["name"] = spare[0] if name is None else name
    return {role: found[role] for role in asked if role in found}
