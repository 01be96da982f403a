"""A caching policy of one's own."""

from abc import ABC, abstractmethod


class Policy(ABC):
    """Decides what to evict. `replay` keeps the books, so a policy cannot overfill the cache.

    A content is its name in the log. Sizes and the `capacity` are in the scenario's unit, which for
    a log is MB. An `__init__` of your own must call this one, and may take parameters after it.
    """

    def __init__(self, capacity: float) -> None:
        self.capacity = capacity

    @abstractmethod
    def on_admit(self, content: str, size: float) -> None:
        """A content that was missed has entered the cache."""

    @abstractmethod
    def evict(self) -> str:
        """The cached content that is to leave. It is asked until the new one fits."""

    def on_hit(self, content: str) -> None:  # noqa: B027 (some policies ignore hits)
        """A cached content was requested."""

    def admits(self, content: str, size: float) -> bool:
        """Whether a content that was missed, and could fit, is to enter. By default it is."""
        return True
