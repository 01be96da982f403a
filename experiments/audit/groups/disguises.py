"""One user posing as several, or claiming other interests, as its type finds best.

A lie that only some types tell is lost in a mean over all of them. So each type of a grid picks its
own claims and reports on one set of draws, and what it picked is measured on another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cachebid.agents.sampling import Draws, Sums, blocks, types_at, work_per_draw
from cachebid.experiments.harness.mechanism_choice import MechanismChoice
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import InputError, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import search_range
from cachebid.mechanism.luck import Luck

from .claims import Disguise, as_declared, claims_to_try
from .joint_deviations import Sample, felt_gains, sure_gain

MOST_IDENTITIES = 8


class _Breadth(NamedTuple):
    users: int
    contents: int  # of those that a user wants, and of the rest
    types: int


_IN_A_SMALL_MARKET, _IN_A_LARGE_ONE = _Breadth(12, 8, 25), _Breadth(2, 4, 5)
_LEAST_GAIN = 1e-7  # of the mean value


class _Lie(NamedTuple):
    """The best that was found for one type."""

    assured: float  # its gain, less twice the error of that
    type: float
    disguise: Disguise | None = None  # None if the truth is as good
    own: float = np.nan  # the report under its real name
    false: float = np.nan


def search_disguises(
    mechanism: Mechanism,
    choice: MechanismChoice,
    users: Sequence[int],
    identities: int | None,
    other_interests: bool,
    settings: Settings,
) -> list[dict[str, Any]]:
    """Return, for each kind of disguise, the plan of the user one of whose types gains most."""
    market, seed = mechanism.market, settings.seed
    if identities is not None and not 2 <= identities <= MOST_IDENTITIES:
        raise InputError(
            f"false names: the number must be from 2 to {MOST_IDENTITIES}, not {identities}"
        )
    breadth = _IN_A_SMALL_MARKET if work_per_draw(market) < 1e3 else _IN_A_LARGE_ONE
    users = np.random.default_rng([seed, 3]).permutation(users)[: breadth.users].tolist()
    search, fresh = Sample.pair(market, seed, "disguise", budget=2e5, most=2048)
    rows = []
    for kind in ["false names"] * bool(identities) + ["false interests"] * other_interests:
        best: tuple[int, list[_Lie]] | None = None
        for user in users:
            settings.progress(f"searching {kind} for {market.user_names[user]}")
            trial = _Trial(mechanism, user, breadth.types, search.count, seed)
            names = identities if kind == "false names" else None
            for claims in claims_to_try(market, user, names, breadth.contents):
                declared = choice.build(as_declared(market, user, claims))
                trial.attempt(Disguise(user, claims, mechanism, declared))
            if best is None or _boldest(trial.plan).assured > _boldest(best[1]).assured:
                best = user, trial.plan
        if best:
            found = _Measurement(Disguise.none(best[0], mechanism), fresh, seed).of(best[1])
            rows.append({"kind": kind, **found, "users_tried": len(users)})
    return rows


def _boldest(plan: list[_Lie]) -> _Lie:
    return max(plan, key=lambda lie: lie.assured)


class _Trial:
    """One user's search. Under a shock it has draws for each factor, which each type weighs."""

    def __init__(self, mechanism: Mechanism, user: int, types: int, draws: int, seed: int) -> None:
        self._market, self._user, self._luck = mechanism.market, user, Luck(seed, "disguise search")
        market, prior = self._market, self._market.priors[user]
        self._types = np.unique(types_at(prior, np.linspace(0, 1, types)))
        if prior.atoms is not None and prior.atoms.size <= types:
            self._types = prior.atoms
        self._ends = [float(own[user]) for own in search_range(mechanism)]
        self._reports = np.union1d(self._types, np.linspace(self._ends[0], self._ends[1], 5))
        ranks = Draws(market.n_users, seed, "disguise search", replicates=1).ranks(range(draws))
        by_factor = [market.ranks_given(k, ranks) for k in range(market.factor_chances.size)]
        self._others = market.priors.types_at(np.vstack(by_factor))
        self._chances = market.posteriors(user, self._types).T.repeat(draws, axis=1) / draws
        truths = self._outcomes(Disguise.none(user, mechanism), np.column_stack([self._types] * 2))
        self._honest = market.utility(self._types[:, None], *truths)
        self.plan = [_Lie(_LEAST_GAIN * market.value_scale, own) for own in self._types.tolist()]

    def attempt(self, disguise: Disguise) -> None:
        """Let each type take up this disguise, if some reports make it surely the best so far."""
        falses: list[Floats | float] = [self._reports, *(self._ends if disguise.claims[1:] else [])]
        pairs = [np.column_stack(np.broadcast_arrays(self._reports, own)) for own in falses]
        options = np.unique(np.vstack(pairs), axis=0)
        shares, payments = self._outcomes(disguise, options)
        for k, (own_type, chances) in enumerate(zip(self._types, self._chances, strict=True)):
            money = self._market.utility(own_type, shares, payments)
            gains = felt_gains(self._market, self._user, self._honest[k], money, payments)
            best = int((gains @ chances).argmax())
            mean = gains[best] @ chances
            assured = mean - 2 * np.linalg.norm((gains[best] - mean) * chances)
            if assured > self.plan[k].assured:
                self.plan[k] = _Lie(assured, float(own_type), disguise, *options[best].tolist())

    def _outcomes(self, disguise: Disguise, options: Floats) -> Floats:
        """Return [share or payment, options, draws], for pairs of an own and a false report."""
        found = [
            disguise.outcomes(self._others, own, false, self._luck)[:2] for own, false in options
        ]
        return np.stack(found, axis=1)


@dataclass(frozen=True)
class _Measurement:
    """Sets a plan against the truth, on fresh draws."""

    honest: Disguise
    sample: Sample
    seed: int

    def of(self, plan: list[_Lie]) -> dict[str, Any]:
        market, lie = self.honest.real.market, _boldest(plan)
        overall = self._figures(self.sample.measured(lambda *drawn: self._payoffs(plan, *drawn)))
        at_its_type = self._figures(self._for_one_type(lie))
        return {
            "profitable": overall["profitable"] or at_its_type["profitable"],
            "user": market.user_names[self.honest.user],
            **self._words(lie),
            "gain": overall["gain"],
            "profit_change": overall["profit_change"],
            "best_type": {"type": lie.type, **at_its_type},
            "plan": [{"type": own.type, **self._words(own)} for own in plan if own.disguise],
        }

    def _payoffs(self, plan: list[_Lie], types: Floats, luck: Luck) -> Floats:
        """Return [draws, 5]: the user's money and payment, the profit, and if honest those two.

        Each type does as the nearest in the plan, and tells the truth where that one does.
        """
        market, own = self.honest.real.market, types[:, self.honest.user]
        truthful = self.honest.outcomes(types, own, own, luck)
        lying, nearest = (
            truthful.copy(),
            np.abs(own[:, None] - [lie.type for lie in plan]).argmin(1),
        )
        told = np.array([(lie.own, lie.false) for lie in plan])[nearest].T
        reports = np.where(told == np.array([lie.type for lie in plan])[nearest], own, told)
        for disguise in filter(None, dict.fromkeys(lie.disguise for lie in plan)):
            wears_it = np.array([lie.disguise is disguise for lie in plan])[nearest]
            real, false = np.where(wears_it, reports, own)
            tried = disguise.outcomes(types, real, false, luck)
            lying[:, wears_it] = tried[:, wears_it]
        money, kept = (market.utility(own, *each[:2]) for each in (lying, truthful))
        return np.column_stack([money, lying[1], lying[2], kept, truthful[2]])

    def _for_one_type(self, lie: _Lie) -> Floats:
        """Return the payoffs among the rivals that this type expects."""
        market, user = self.honest.real.market, self.honest.user
        draws, found = Draws(market.n_users, self.seed, "disguise of a type"), []
        edges = market.posteriors(user, np.array([lie.type]))[:, 0].cumsum()[:-1]
        for block in blocks(range(self.sample.count), market._width):
            ranks = draws.ranks(block)
            factors = np.searchsorted(edges, ranks[:, user])  # its own rank is otherwise unused
            by_factor = np.array([market.ranks_given(k, ranks) for k in range(edges.size + 1)])
            types = market.priors.types_at(by_factor[factors, np.arange(len(block))]).copy()
            types[:, user] = lie.type
            found.append(self._payoffs([lie], types, self.sample.luck.part(block.start)))
        return np.concatenate(found)

    def _figures(self, payoffs: Floats) -> dict[str, Any]:
        market, user = self.honest.real.market, self.honest.user
        money, paid, profit, kept, honest_profit = payoffs.T
        gain = sure_gain(market, user, kept, money).estimate()
        is_refused = (market.preferences[user].refuses(money, paid) & (money != kept)).any()
        return {
            "profitable": bool(gain.is_above(_LEAST_GAIN * market.value_scale) and not is_refused),
            "gain": gain,
            "kept": Sums.of(kept).estimate(),
            "profit_change": Sums.of(profit - honest_profit).estimate(),
        }

    def _words(self, lie: _Lie) -> dict[str, Any]:
        market, claims = self.honest.real.market, (lie.disguise or self.honest).claims
        low, high = (own[self.honest.user] for own in search_range(self.honest.real))
        names = {low: "its lowest", high: "its highest", lie.type: "the truth"}
        reports = [lie.own, *[lie.false] * (len(claims) - 1)] if lie.disguise else [lie.type]
        return {
            "claims": [[market.content_names[content] for content in claim] for claim in claims],
            "reports": [names.get(report, f"{report:.4g}") for report in reports],
        }
