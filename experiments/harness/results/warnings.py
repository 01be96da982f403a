"""What a reader must know before trusting a result's figures."""

from collections.abc import Iterable, Sequence

from cachebid.agents.provider import DROPPED_REMEDY

from .wording import listing


def dropped_text(mechanisms: Sequence[str]) -> list[str]:
    if not mechanisms:
        return []
    return [f"WARNING: under {listing(mechanisms)}, reports were dropped. {DROPPED_REMEDY}"]


def fault_text(faults: Iterable[str | None]) -> list[str]:
    """For the answers of some `ClearWatch`es."""
    risk = "Its figures and their errors may be wrong, and the same seed may give others"
    return [f"WARNING: {fault}. {risk}." for fault in dict.fromkeys(filter(None, faults))]
