"""One user posing as several, or claiming other interests.

The rule: the provider gives every identity the belief that it holds of the real user, and builds
its mechanism on the market as declared. The user pays for all its identities, and values each
content that it really wants once, however many of them are served it. An identity claims a content
with the user's real weight, or with a weight of 1 if the user does not want it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cachebid.agents.sampling import Sums, work_per_draw
from cachebid.experiments.harness.mechanism_choice import MechanismChoice
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck

from .joint_deviations import MOVES, OUT, Mover, Sample, describe, felt_gains, sure_gain

MOST_IDENTITIES = 8
_MOST_USERS = 12
_MOST_EACH = 4  # contents that are tried, of those that a user wants and of the rest

Claims = tuple[tuple[int, ...], ...]  # the contents that each identity declares, the real one first


@dataclass(frozen=True)
class _Disguise:
    user: int
    claims: Claims
    real: Mechanism
    declared: Mechanism

    def payoffs(self, types: Floats, own_move: float, others_move: float, luck: Luck) -> Floats:
        """[draws, 3]: the money that the user keeps, what it pays, and the provider's profit."""
        market, user = self.declared.market, self.user
        mover, own_types = Mover(self.real), types[:, user]
        identities = [user, *range(types.shape[1], market.n_users)]
        false_reports = [mover.reports(user, own_types, others_move)] * (len(identities) - 1)
        reports = np.column_stack([types, *false_reports])
        reports[:, user] = mover.reports(user, own_types, own_move)
        outcome = checked_clear(self.declared, reports, luck)
        real = self.real.market
        wanted = real.interests_of(user)
        received = np.zeros((len(types), market.n_contents))
        for identity, claim in zip(identities, map(list, self.claims), strict=True):
            received[:, claim] = np.maximum(received[:, claim], market.received(outcome, identity))
        paid = outcome.payments[:, identities].sum(axis=1)
        utility = market.quality * own_types * (received[:, wanted] @ real.weights_of(user)) - paid
        # Only real requests save backhaul.
        profit = market.profit(outcome) + outcome.allocation @ (market.net_costs - real.net_costs)
        return np.column_stack([utility, paid, profit])


def search_disguises(
    mechanism: Mechanism,
    choice: MechanismChoice,
    users: Sequence[int],
    identities: int | None,
    other_interests: bool,
    settings: Settings,
) -> list[dict[str, Any]]:
    """The best disguise of each kind, found on one set of draws and measured on another."""
    market = mechanism.market
    if identities is not None and not 2 <= identities <= MOST_IDENTITIES:
        raise InputError(
            f"false names: the number must be from 2 to {MOST_IDENTITIES}, not {identities}"
        )
    work, rng = work_per_draw(market), np.random.default_rng([settings.seed, 3])
    users = rng.permutation(users)[: _MOST_USERS if work < 1e3 else 2].tolist()
    search, fresh = Sample.pair(market, settings.seed, "disguise", budget=2e5, most=2048)
    types, luck = search.all_types(), search.luck
    kinds = ["false names"] * bool(identities) + ["false interests"] * other_interests

    def undisguised(user: int) -> _Disguise:
        return _Disguise(user, (tuple(market.interests_of(user).tolist()),), mechanism, mechanism)

    rows = []
    for kind in kinds:
        tried: list[tuple[float, _Disguise, tuple[float, float]]] = []
        for user in users:
            settings.progress(f"searching {kind} for {market.user_names[user]}")
            honest = undisguised(user).payoffs(types, 0, 0, luck)[:, 0]
            for claims in _claims(market, user, identities if kind == "false names" else None):
                declared = choice.build(_declared(market, user, claims))
                disguise = _Disguise(user, claims, mechanism, declared)
                for moves in itertools.product(MOVES[:5], MOVES[:5] if claims[1:] else [OUT]):
                    money, paid, _ = disguise.payoffs(types, *moves, luck).T
                    gain = felt_gains(market, user, honest, money, paid).mean()
                    tried.append((gain, disguise, moves))
                tried = [max(tried, key=lambda found: found[0])]  # each holds a whole market
        for _, disguise, moves in tried:
            row = _measured(kind, disguise, undisguised(disguise.user), moves, fresh)
            rows.append(row | {"users_tried": len(users)})
    return rows


def _claims(market: Market, user: int, identities: int | None) -> list[Claims]:
    """False names claim the user's interests, or any one content. False interests are one content
    more, one fewer, or one alone."""
    own = tuple(market.interests_of(user).tolist())
    popular = np.argsort(-market.audience_sizes, kind="stable").tolist()
    favourites = sorted(own, key=lambda content: -market.audience_sizes[content])[:_MOST_EACH]
    unwanted = [content for content in popular if content not in own][:_MOST_EACH]
    if identities:
        copies = dict.fromkeys([own, *((content,) for content in favourites + unwanted)])
        return [(own, *[copy] * extra) for copy in copies for extra in range(1, identities)]
    claims = [tuple(sorted([*own, content])) for content in unwanted]
    claims += [tuple(other for other in own if other != content) for content in favourites]
    claims += [(content,) for content in favourites]
    return [(claim,) for claim in dict.fromkeys(claims) if claim and claim != own]


def _declared(market: Market, user: int, claims: Claims) -> Market:
    rows, weights = np.zeros((len(claims), market.n_contents)), np.ones(market.n_contents)
    weights[market.interests_of(user)] = market.weights_of(user)
    for row, claim in zip(rows, map(list, claims), strict=True):
        row[claim] = weights[claim]
    marks, extra = sparse.csr_array(rows), len(claims) - 1
    parts = [market.weights[:user], marks[:1], market.weights[user + 1 :], marks[1:]]
    false_names = [f"{market.user_names[user]} (false name {k + 1})" for k in range(extra)]
    return market.replace(
        interests=sparse.vstack(parts),
        priors=[*market.priors_before_shock, *[market.priors_before_shock[user]] * extra],
        preferences=[market.preferences[own] for own in [*range(market.n_users), *[user] * extra]],
        beliefs=[*market.beliefs, *[market.beliefs[user]] * extra],
        user_names=[*market.user_names, *false_names],
        segments=[*market.segments, *[market.segments[user]] * extra],
    )


def _measured(
    kind: str, disguise: _Disguise, honest: _Disguise, moves: tuple[float, float], fresh: Sample
) -> dict[str, Any]:
    market, claims = disguise.real.market, disguise.claims

    def payoffs(types: Floats, luck: Luck) -> Floats:
        return np.hstack([disguise.payoffs(types, *moves, luck), honest.payoffs(types, 0, 0, luck)])

    money, paid, profit, honest_money, _, honest_profit = fresh.measured(payoffs).T
    gain = sure_gain(market, disguise.user, honest_money, money).estimate()
    is_refused = market.preferences[disguise.user].refuses(money, paid).any()
    return {
        "kind": kind,
        "profitable": gain.is_above(1e-7 * market.value_scale) and not is_refused,
        "user": market.user_names[disguise.user],
        "claims": [[market.content_names[content] for content in claim] for claim in claims],
        "reports": [describe(moves[0])] + [describe(moves[1])] * (len(claims) - 1),
        "gain": gain,
        "profit_change": Sums.of(profit - honest_profit).estimate(),
    }
