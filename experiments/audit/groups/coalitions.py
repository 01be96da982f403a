"""Groups of users who agree, before they learn their types, on how each will report.

Fixed moves pick out the promising groups, whose plans are then refined. The search is local, so
what it finds is a floor on what a group can do.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cachebid.agents.sampling import Sums, affordable, work_per_draw
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import InputError, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.luck import Luck

from .joint_deviations import MOVES, Sample, sure_gain
from .plans import Plan, Trial, members_gains, unpaid
from .refining import refined

MOST_MEMBERS = 8
_SHORTLIST = 6
_WORTH_THE_DETAIL = 1.01  # times what fixed moves gain

Fixed = tuple[tuple[int, ...], tuple[float, ...]]  # the members, and the move that each keeps to


def search_coalitions(
    mechanism: Mechanism, largest: int, settings: Settings
) -> list[dict[str, Any]]:
    """For each size, the group whose worst-off member gains most, and the one whose total does."""
    market = mechanism.market
    if not 2 <= largest <= MOST_MEMBERS:
        raise InputError(f"coalitions: the size must be from 2 to {MOST_MEMBERS}, not {largest}")
    work, rng = work_per_draw(market), np.random.default_rng([settings.seed, 2])
    search, fresh = Sample.pair(market, settings.seed, "coalition", budget=3e5, most=4096)
    second = Sample.of(market, settings.seed, "coalition choice", 4 * search.count, replicates=1)
    trial, retrial = (Trial(mechanism, own.all_types(), own.luck) for own in (search, second))
    worths = cache(lambda fixed: trial.worth(_as_plan(fixed)))

    def best(plans: list[Fixed], side_payments: bool) -> Plan:
        def worth(fixed: Fixed) -> float:
            return worths(fixed)[side_payments]

        shortlist = sorted(plans, key=worth, reverse=True)[: _SHORTLIST if work < 1e3 else 1]
        climbed = sorted((_climb(fixed, worth) for fixed in shortlist), key=worth, reverse=True)
        starts = [_as_plan(fixed) for fixed in dict.fromkeys(climbed)]
        # Refining fits the noise too, so other draws choose among its results.
        plans_found = [refined(trial, start, side_payments) for start in starts]
        bar = _WORTH_THE_DETAIL * max(retrial.worth(starts[0])[side_payments], 0)
        scores = [retrial.worth(plan)[side_payments] for plan in plans_found]
        return plans_found[np.argmax(scores)] if max(scores) > bar else starts[0]

    rows: list[dict[str, Any]] = []
    leaders: list[Plan] = []
    for size in range(2, min(largest, market.n_users) + 1):
        settings.progress(f"searching coalitions of {size}")
        most = affordable(6e7, 8 * work * search.count, 256, 8)
        groups = _groups(mechanism, size, leaders, most, rng)
        together = [(move,) * size for move in (1.0, -1.0, 0.5, -0.5)]
        apart = [(move,) + (-move,) * (size - 1) for move in (1.0, -1.0)]
        plans = [*itertools.product(groups, together), *itertools.product(groups, apart)]
        scope = {"groups_tried": len(groups), "groups": math.comb(market.n_users, size)}
        leaders = [best(plans, side_payments) for side_payments in (False, True)]
        for side_payments, plan in zip((False, True), leaders, strict=True):
            reports, cases = plan.in_words(retrial.types)
            row = _measured(mechanism, plan, fresh, side_payments)
            rows.append(row | {"reports": reports, "plan": cases} | scope)
    return rows


def _as_plan(fixed: Fixed) -> Plan:
    return Plan(fixed[0], np.array([fixed[1]]))


def _groups(
    mechanism: Mechanism, size: int, smaller: list[Plan], most: int, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """All groups if they are few. Otherwise the best smaller ones with one more member, and random
    ones, every other of which comes from a popular content's audience."""
    market = mechanism.market
    if math.comb(market.n_users, size) <= most:
        return list(itertools.combinations(range(market.n_users), size))
    groups = []
    for members in (plan.members for plan in smaller):
        outsiders = rng.permutation(np.setdiff1d(np.arange(market.n_users), members))
        groups += [(*members, user) for user in outsiders[: most // 4].tolist()]
    popular = np.argsort(-market.audience_sizes, kind="stable")[:3]
    audiences = [market.interests[:, [content]].nonzero()[0] for content in popular]
    for number in range(most - len(groups)):
        pool = audiences[number // 2 % len(audiences)]
        pool = pool if number % 2 == 0 and pool.size >= size else np.arange(market.n_users)
        groups.append(tuple(rng.choice(pool, size, replace=False).tolist()))
    return list(dict.fromkeys(tuple(sorted(group)) for group in groups))


def _climb(plan: Fixed, worth: Callable[[Fixed], float]) -> Fixed:
    """Change one member's move at a time for as long as that helps."""
    while True:
        members, moves = plan
        nearby = [
            (members, (*moves[:k], move, *moves[k + 1 :]))
            for k in range(len(members))
            for move in MOVES
        ]
        best = max(nearby, key=worth)
        if worth(best) <= worth(plan):
            return plan
        plan = best


def _measured(
    mechanism: Mechanism, plan: Plan, fresh: Sample, side_payments: bool
) -> dict[str, Any]:
    def figures(types: Floats, luck: Luck) -> Floats:
        trial = Trial(mechanism, types, luck)
        outcomes, profits = trial.outcomes(plan)
        return np.column_stack([profits, trial.truthful_profits, outcomes.reshape(len(types), -1)])

    market, members, found = mechanism.market, plan.members, fresh.measured(figures)
    profit, truthful_profit = Sums.of(found[:, 0]), Sums.of(found[:, 1])
    outcomes = found[:, 2:].reshape(len(found), 3, -1)
    by_member = list(zip(members, outcomes.T, strict=True))
    each = [sure_gain(market, user, honest, money) for user, (honest, money, _) in by_member]
    total = Sums(np.sum([own.totals for own in each], axis=0), each[0].counts)
    own_gains = unpaid(market, members_gains(market, members, outcomes)).T
    judged = [total] if side_payments else list(map(Sums.of, own_gains))
    is_refused = any(market.preferences[user].refuses(*own[1:]).any() for user, own in by_member)
    gains = all(own.estimate().is_above(1e-7 * market.value_scale) for own in judged)
    return {
        "size": len(members),
        "side_payments": side_payments,
        "profitable": gains and not is_refused,
        "members": [market.user_names[user] for user in members],
        "gains": [own.estimate() for own in each],
        "total_gain": total.estimate(),
        "profit": profit.estimate(),
        "profit_change": (profit - truthful_profit).estimate(),
    }
