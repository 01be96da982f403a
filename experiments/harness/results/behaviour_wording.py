"""Who behaves how, and what each behaviour keeps, in words."""

import re

import pandas as pd

from cachebid.agents.search import LEARNER_NAMES

from .output import Findings
from .wording import listing, percent, replicates_of, with_interval

_MEANINGS = {
    "q-learning": "learning by trial and error",
    "exp3": "trying reports at random, and favouring those that paid",
    "logit": "erring at random, but less often where that costs more",
    "level": "answering users who think one step less far",
    **dict.fromkeys(LEARNER_NAMES, "searching for the best report"),
}


def meaning(behaviour: str) -> str:
    """Say what a built-in behaviour does, from its name. Any other gets nothing."""
    kind, _, rest = behaviour.partition(":")
    if kind == "shade" and rest:
        return f"reporting {100 * float(rest):g}% of the value"
    if kind == "level" and rest in ("0", "level=0"):
        return "telling the truth"
    return _MEANINGS.get(kind, "")


def explained(behaviour: str) -> str:
    """Return its name, with its meaning in brackets if it needs one."""
    return f"{behaviour} ({text})" if (text := meaning(behaviour)) else behaviour


def population_text(counts: dict[str, int]) -> str:
    """Say who does what. `counts` are by the description of each behaviour."""
    doings = [re.sub("(?<=^playing ).*", lambda name: explained(name[0]), own) for own in counts]
    if len(counts) == 1:
        return f"All users are {doings[0]}."
    parts = (
        f"{count:,} {'is' if count == 1 else 'are'} {doing}"
        for doing, count in zip(doings, counts.values(), strict=True)
    )
    return f"Of the {sum(counts.values()):,} users, {listing(parts)}."


def utilities_by_behaviour(table: pd.DataFrame) -> Findings:
    """A sentence for each mechanism in a table of behaviours."""
    findings = []
    for name, own in table.groupby("mechanism", sort=False):
        parts = []
        for row in own.itertuples():
            kept = with_interval(row.utility, row.utility_stderr, replicates_of(table))
            errors = row.utility_if_truthful_stderr, replicates_of(table)
            honest = with_interval(row.utility_if_truthful, *errors)
            parts.append(f"{kept} if {row.doing} ({honest})")
        findings.append(f"Under {name}, in a round a user keeps {listing(parts)}.")
    findings.append("In brackets is what the same users would keep if everyone told the truth.")
    return Findings(warnings=over_budget_by_behaviour(table), details=findings)


def over_budget_by_behaviour(table: pd.DataFrame) -> list[str]:
    """A sentence for each row in which some payment was."""
    rows = table[table.over_budget > 0] if "over_budget" in table else table[:0]
    return [
        f"Under {row.mechanism}, users {row.doing} pay over their budget in "
        f"{percent(row.over_budget, row.over_budget_stderr, replicates_of(table))} of their rounds."
        for row in rows.itertuples()
    ]
