"""Counting the auctions that a search clears, which is how its effort is limited."""

from collections.abc import Callable


class Meter:
    """Counts auctions, and calls `on_change` so that a watcher can see that the search goes on."""

    def __init__(self) -> None:
        self.auctions = 0.0
        self.on_change: Callable[[], None] = lambda: None

    def count(self, auctions: float) -> None:
        self.auctions += auctions
        self.on_change()
