"""What a user in disguise may claim, and what it then really gets.

The rule: the provider gives every identity the belief that it holds of the real user, and builds
its mechanism on the market as declared. The user pays for all its identities, and values each
content that it really wants once, however many of them are served it. An identity claims a content
with the user's real weight, or with a weight of 1 if the user does not want it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck

Claims = tuple[tuple[int, ...], ...]  # the contents that each identity declares, the real one first


@dataclass(frozen=True, eq=False)
class Disguise:
    user: int
    claims: Claims
    real: Mechanism
    declared: Mechanism

    @classmethod
    def none(cls, user: int, mechanism: Mechanism) -> "Disguise":
        own = tuple(mechanism.market.interests_of(user).tolist())
        return cls(user, (own,), mechanism, mechanism)

    def outcomes(
        self, types: Floats, own: Floats | float, false: Floats | float, luck: Luck
    ) -> Floats:
        """Return [3, draws]: the user's real share, what it pays, and the provider's profit.

        It reports `own` under its real name and `false` under the rest. The others are truthful.
        """
        market, real, user = self.declared.market, self.real.market, self.user
        identities = [user, *range(real.n_users, market.n_users)]
        reports = np.column_stack([types, *[np.full(len(types), false)] * (len(identities) - 1)])
        reports[:, user] = own
        outcome = checked_clear(self.declared, reports, luck)
        received = np.zeros((len(types), market.n_contents))
        for identity, claim in zip(identities, map(list, self.claims), strict=True):
            received[:, claim] = np.maximum(received[:, claim], market.received(outcome, identity))
        share = received[:, real.interests_of(user)] @ real.weights_of(user)
        # Only real requests save backhaul.
        profit = market.profit(outcome) + outcome.allocation @ (market.net_costs - real.net_costs)
        return np.array([share, outcome.payments[:, identities].sum(axis=1), profit])


def claims_to_try(market: Market, user: int, identities: int | None, most: int) -> list[Claims]:
    """Return claims on the `most` popular contents that the user wants, and that it does not.

    False names claim the user's interests, or any one content. False interests are one content
    more, one fewer, or one alone.
    """
    own = tuple(market.interests_of(user).tolist())
    popular = np.argsort(-market.audience_sizes, kind="stable").tolist()
    favourites = sorted(own, key=lambda content: -market.audience_sizes[content])[:most]
    unwanted = [content for content in popular if content not in own][:most]
    if identities:
        copies = dict.fromkeys([own, *((content,) for content in favourites + unwanted)])
        return [(own, *[copy] * extra) for copy in copies for extra in range(1, identities)]
    claims = [tuple(sorted([*own, content])) for content in unwanted]
    claims += [tuple(other for other in own if other != content) for content in favourites]
    claims += [(content,) for content in favourites]
    return [(claim,) for claim in dict.fromkeys(claims) if claim and claim != own]


def as_declared(market: Market, user: int, claims: Claims) -> Market:
    """Return the market that the provider sees."""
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
