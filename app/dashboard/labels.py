"""Long names as short labels that still differ."""

from collections.abc import Sequence
from posixpath import basename


def short_labels(names: Sequence[str], most: int) -> list[str]:
    """Cut them to at most so many characters, in the first way that keeps them all apart."""
    names = [" ".join(name.split()) for name in names]
    last_parts = [basename(name.rstrip("/")) if len(name) > most else name for name in names]
    for labels in (
        [_start(name, most) for name in last_parts],
        [_end(name, most) for name in names],
    ):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{number}: {_start(name, most - 4)}" for number, name in enumerate(last_parts, 1)]


def _start(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _end(name: str, most: int) -> str:
    return name if len(name) <= most else f"…{name[1 - most :]}"
