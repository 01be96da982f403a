"""Single auctions of a randomised mechanism, on average over its own luck.

Reports are first compared on the same luck. A lie that pays on some luck may still lose on the
whole, and a user must report before the dice are thrown. So such a fault is only a lead.
"""

from dataclasses import replace

import numpy as np

from cachebid.agents.interim import own_outcomes
from cachebid.agents.sampling import affordable, blocks, certainty_equivalents, work_per_draw
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck

from .ex_post_checks import (
    AFFORDABLE,
    ENVELOPE,
    FEASIBLE,
    MONOTONE,
    RATIONAL,
    ROUNDING,
    TRUTHFUL,
    Evidence,
    Witness,
    excesses,
)
from .interim import unseen
from .report_grids import shared_grid

PROFILES = 8
_POINTS = 48
_MOST_REPLAYS = 1000


def average_over_luck(evidence: Evidence, profiles: Floats, users: list[int]) -> float:
    """Keeps the faults that hold on average. Returns the largest apparent one that did not."""
    doubt, leads = 0.0, dict(evidence.worst)
    means = _mean_evidence(evidence, profiles, users) if leads.keys() - {FEASIBLE} else []
    for check in leads.keys() & {RATIONAL, TRUTHFUL}:
        del evidence.worst[check]
        apparent = [own.worst[check] for own in means if check in own.worst]
        apparent = sorted(apparent, key=lambda witness: -witness.size)[:PROFILES]
        measured = [_confirmed(evidence, check, lead) for lead in [leads[check], *apparent]]
        if confirmed := [witness for witness in measured if witness]:
            evidence.worst[check] = max(confirmed, key=lambda witness: witness.size)
        elif evidence.market.preferences.has_risk:  # the means cannot clear it
            doubt = max(doubt, leads[check].size)
        elif apparent:
            doubt = max(doubt, apparent[0].size)
    if TRUTHFUL not in evidence.worst:  # the two halves of Lemma 1 hold just when that does
        evidence.worst.pop(MONOTONE, None)
        evidence.worst.pop(ENVELOPE, None)
    for check in evidence.worst.keys() & {AFFORDABLE, FEASIBLE, RATIONAL, TRUTHFUL}:
        evidence.worst[check] = _with_a_seed(evidence, check, evidence.worst[check])
    return doubt


def _mean_evidence(evidence: Evidence, profiles: Floats, users: list[int]) -> list[Evidence]:
    """For each user and profile, what the outcomes show when averaged over many copies."""
    mechanism, market, found = evidence.mechanism, evidence.market, []
    work = len(users) * len(profiles) * _POINTS * work_per_draw(market)
    copies = affordable(1e8, work, 4096, least=64)
    for user in users:
        grid = shared_grid(mechanism, user, _POINTS)
        for profile in profiles[:, None]:
            copied, luck = profile.repeat(copies, axis=0), evidence.streams.luck()
            means = np.mean(
                own_outcomes(mechanism, copied, user, grid, luck), axis=1, keepdims=True
            )
            found.append(Evidence(mechanism, evidence.seed))
            found[-1].judge(profile, user, grid[None], *means)
    return found


def _confirmed(evidence: Evidence, check: str, lead: Witness) -> Witness | None:
    market = evidence.market
    copies = affordable(2e6, work_per_draw(market), 2**16, least=256)
    parts = blocks(range(copies), market._width)
    found = (_outcomes(evidence, lead, len(part), evidence.streams.luck()) for part in parts)
    (money, payments), preferences = np.hstack(list(found)), market.preferences[lead.user]
    if check == TRUTHFUL and preferences.refuses(money, payments)[:, 1].any():
        return None
    values, stake = certainty_equivalents(preferences, money), market.stakes[lead.user]
    size = (values[1] - values[0] if check == TRUTHFUL else -values[0]).estimate()
    is_real = size.is_above(ROUNDING * stake + unseen(stake, copies))
    return replace(lead, size=size.mean) if is_real else None


def _with_a_seed(evidence: Evidence, check: str, witness: Witness) -> Witness:
    seeds = range(evidence.seed, evidence.seed + _MOST_REPLAYS)
    least = ROUNDING * (1 if check == FEASIBLE else evidence.market.stakes[witness.user])
    showing = (s for s in seeds if _breach(evidence, check, witness, Luck(s)) > least)
    return replace(witness, seed=next(showing, evidence.seed))


def _breach(evidence: Evidence, check: str, witness: Witness, luck: Luck) -> float:
    """The size of the witness's fault, in one copy of its auction."""
    market, lying = evidence.market, witness.reports[None]
    if check == FEASIBLE:
        found = excesses(market, lying, checked_clear(evidence.mechanism, lying, luck))
        return float(np.hstack(list(found.values())).max())
    (honest, gained), (paid, _) = _outcomes(evidence, witness, 1, luck)[:, 0]
    over_budget = paid - market.preferences.budgets[witness.user]
    return float({RATIONAL: -honest, TRUTHFUL: gained - honest, AFFORDABLE: over_budget}[check])


def _outcomes(evidence: Evidence, witness: Witness, copies: int, luck: Luck) -> Floats:
    """[money or payment, copies of its auction, the truth or the lie], on the same luck."""
    profiles, reports = np.tile(witness.reports, (copies, 1)), (witness.type, witness.report)
    found = np.empty((2, copies, 2))
    for column, report in enumerate(reports):
        profiles[:, witness.user] = report
        outcome = checked_clear(evidence.mechanism, profiles, luck)
        shares, payments = outcome.shares[:, witness.user], outcome.payments[:, witness.user]
        found[:, :, column] = (
            evidence.market.utility(np.nan_to_num(witness.type), shares, payments),
            payments,
        )
    return found
