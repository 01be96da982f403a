"""The paper's claims and the study of market size, in words."""

from collections import Counter

import pandas as pd

from ..harness.results.output import Findings
from ..harness.results.settlement_wording import unsettled_rows
from ..harness.results.wording import listing
from .verdicts import Claim


def describe_claims(claims: list[Claim]) -> Findings:
    counts = Counter(claim["verdict"] for claim in claims)
    tally = (
        f"Of the paper's {len(claims)} claims, {counts['holds']} hold, {counts['differs']} differ "
        f"and {counts['unclear']} cannot be told."
    )
    differing = [claim for claim in claims if claim["verdict"] == "differs"]
    sentence = "{claim}: the paper has {paper}; measured, {measured}."
    return Findings([tally], details=list(map(sentence.format_map, differing)))


def describe_market_size(table: pd.DataFrame) -> Findings:
    """When the auction is worth its complexity: its profit against the posted price's."""
    profits = table.pivot(index="users", columns="mechanism", values="profit")
    ahead = [f"{users:,.0f}" for users in profits.index[profits.optimal > profits["posted-price"]]]
    sizes = f"with {listing(ahead)} users" if ahead else "at no size tried"
    ratios = profits.div(profits["posted-price"], axis=0)[profits["posted-price"] > 0]
    first, last = ratios.iloc[0], ratios.iloc[-1]
    findings = [
        f"optimal earns more than a posted price {sizes}; with {last.name:,.0f} users it earns "
        f"{last.optimal:.0%} as much.",
        f"optimal-exclusion earns {first['optimal-exclusion']:.0%} of the posted price's profit "
        f"with {first.name:,.0f} users and {last['optimal-exclusion']:.1%} with {last.name:,.0f}.",
    ]
    return Findings(findings, unsettled_rows(table, "rows", "market-size.csv marks them."))
