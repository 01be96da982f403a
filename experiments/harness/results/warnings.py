"""What a reader must know before trusting a result's figures."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cachebid.agents.rounds import DROPPED_REMEDY

from .wording import listing


def dropped_text(mechanisms: Sequence[str]) -> list[str]:
    if not mechanisms:
        return []
    return [f"WARNING: under {listing(mechanisms)}, reports were dropped. {DROPPED_REMEDY}"]


def fault_text(faults: Iterable[str | None]) -> list[str]:
    """For the answers of some `ClearWatch`es."""
    risk = "Its figures and their errors may be wrong, and the same seed may give others"
    return [f"WARNING: {fault}. {risk}." for fault in dict.fromkeys(filter(None, faults))]


def mechanisms_with(key: str, rows: Mapping[str, list[dict[str, Any]]]) -> list[str]:
    return [name for name, own in rows.items() if any(row.get(key) for row in own)]


def repeat_warnings(rows: Mapping[str, list[dict[str, Any]]]) -> list[str]:
    """From each mechanism's rows of repeats."""
    every_row = [row for own in rows.values() for row in own]
    findings = fault_text(row["clear_fault"] for row in every_row)
    findings += dropped_text(mechanisms_with("dropped", rows))
    if shared := sorted({name for row in every_row for name in row["shared"]}):
        findings.append(
            f"WARNING: {listing(shared)} changed during play, but belongs to the class. So all "
            "users, repeats and mechanisms share it, and these figures and their errors cannot be "
            "trusted. Give each agent its own, in __init__."
        )
    for name in mechanisms_with("unsettled", rows):
        cause = next(text for row in rows[name] for text in row["unsettled"])
        findings.append(f"WARNING: under {name}, {cause}")
    return findings
