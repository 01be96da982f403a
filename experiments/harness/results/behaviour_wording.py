"""Who behaves how, and what each behaviour keeps, in words."""

import pandas as pd

from .wording import listing, percent, replicates_of, with_interval


def population_text(counts: dict[str, int]) -> str:
    """`counts` are by the description of each behaviour."""
    if len(counts) == 1:
        return f"All users are {next(iter(counts))}."
    parts = (f"{n:,} {'is' if n == 1 else 'are'} {doing}" for doing, n in counts.items())
    return f"Of the {sum(counts.values()):,} users, {listing(parts)}."


def utilities_by_behaviour(table: pd.DataFrame) -> list[str]:
    """A sentence for each mechanism in a table of behaviours."""
    findings = []
    for name, own in table.groupby("mechanism", sort=False):
        parts = []
        for row in own.itertuples():
            kept = with_interval(row.utility, row.utility_stderr, replicates_of(table))
            errors = row.utility_if_truthful_stderr, replicates_of(table)
            honest = with_interval(row.utility_if_truthful, *errors)
            parts.append(f"{kept} if {row.doing} ({honest})")
        findings.append(f"Under {name}, a user keeps {listing(parts)}.")
    findings.append("In brackets is what the same users would keep if everyone told the truth.")
    return findings + over_budget_by_behaviour(table)


def over_budget_by_behaviour(table: pd.DataFrame) -> list[str]:
    """A sentence for each row in which some payment was."""
    rows = table[table.over_budget > 0] if "over_budget" in table else table[:0]
    return [
        f"Under {row.mechanism}, users {row.doing} pay over their budget in "
        f"{percent(row.over_budget, row.over_budget_stderr, replicates_of(table))} of their rounds."
        for row in rows.itertuples()
    ]
