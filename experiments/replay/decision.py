"""Which mechanism earns most on the later requests, and at whose cost, in words."""

from cachebid.scenarios.pilots.builder import STRANGER

from ..harness.gains import Gains
from ..harness.results.gains_wording import describe_move
from ..harness.results.output import Findings
from ..harness.results.ranking import Ranking
from ..harness.results.settlement_wording import assumed, caveats
from ..harness.results.wording import terms_text
from .customers import Accounts, Customers
from .findings import needs_the_future

_OF_AUCTIONS = (
    "In an auction, the truth is proved best only where the forecast of requests is right."
)
_RULES = (
    "A user who won a share in an auction pays its payment ÷ share for each later hit, one who won "
    "none is not served, and a newcomer is offered the best posted price."
)


def describe_money(
    accounts: dict[str, Accounts], gains: dict[str, Gains], baseline: str, capacity: str
) -> Findings:
    """Give the verdict at one capacity, which is named if there are several."""
    where = f" at capacity {capacity}" if capacity else ""
    fair = [name for name, own in accounts.items() if _has_settled(own)] or list(accounts)
    scope = "" if len(fair) == len(accounts) else ", where play settled"
    fair = [name for name in fair if not needs_the_future(name)] or fair

    def ranking(names: list[str]) -> Ranking:
        return Ranking({name: accounts[name].figures["profit"] for name in names}, unit="in all")

    best = ranking(fair).leaders[0]
    verdict = ranking(fair).verdict(baseline)
    if len(fair) == 1:
        verdict = f"{best} earns {ranking(fair).figure_text(best)}"
    terms = terms_text(accounts[best].terms)
    ending = f" Its terms are: {terms}." if terms and len(ranking(fair).leaders) == 1 else ""
    findings = Findings([f"On the later requests{where}{scope}, {verdict}.{ending}"])
    if rivals := [name for name in fair if name != baseline]:
        rival = ranking(rivals).leaders[0]
        findings += describe_move(gains[rival], baseline, rival, period="")
    for name, own in accounts.items():
        findings += _of_play(name + where, own)
    if any(own.is_auction for own in accounts.values()):
        findings += Findings(warnings=[_OF_AUCTIONS], details=[_RULES])
    return findings


def describe_customers(customers: Customers) -> Findings:
    """Point out the test requests that can bring in nothing."""
    if not customers.has_any:
        return Findings(warnings=["No test request has a user, so nobody pays."])
    priors = customers.market.priors_before_shock
    if STRANGER not in priors.distinct:
        return Findings()
    strangers = int((priors.kind == priors.distinct.index(STRANGER)).sum())
    warning = (
        f"The scenario has no prior for {strangers:,} of the test log's users, so they count as "
        "willing to pay nothing. Give them segments, or give [population] a prior."
    )
    return Findings(warnings=[warning])


def _has_settled(accounts: Accounts) -> bool:
    return all(settlement.converged for settlement, _ in accounts.settlements)


def _of_play(name: str, accounts: Accounts) -> Findings:
    """Say how well users settled, where they had to search."""
    warnings, settled = list(accounts.warnings), accounts.settlements
    if settled:
        failures = sum(not settlement.converged for settlement, _ in settled)
        where = f"in {failures} of {len(settled)} auctions" if len(settled) > 1 else ""
        worst = max(settled, key=lambda pair: (not pair[0].converged, pair[0].excess))
        remarks = (caveats(name, *pair, where) for pair in [worst, *settled])
        warnings += next(filter(None, remarks), [])
    return Findings([], warnings, assumed((name, settlement) for settlement, _ in settled))
