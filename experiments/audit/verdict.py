"""The verdicts on one mechanism: whether a lone user can gain by deviating, and how much."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.agents.sampling import MarketDraws, affordable, work_per_draw
from cachebid.mechanism import InputError, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.trials import ClearWatch, uses_luck
from cachebid.scenarios.suggestions import suggestion

from ..harness.as_played import typical_user
from ..harness.settings import Settings
from .budgets import over_budget
from .ex_post_checks import AFFORDABLE, FEASIBLE, RATIONAL, ROUNDING, TRUTHFUL, Evidence, Witness
from .exact import ExactSearch, Proof, can_be_listed
from .interim import InterimSearch, OnAverage
from .own_luck import PROFILES, average_over_luck
from .report_grids import awkward_profiles, probe_finely

NOTIONS = ("dominant", "bayesian")
FAULTS = ("manipulable", "not-rational", "infeasible")
ENOUGH = 0.02  # of the stake: an upper bound above it is too little evidence for "truthful"
_ABSENT_DRAWS = 32
_FOR_TIGHTENING = 0.15  # of a search's allowance, at the default draws


@dataclass(frozen=True)
class Audit:
    notion: str  # that sets the verdict
    evidence: Evidence
    on_average: OnAverage
    draws: int
    users: list[int]
    proof: Proof | None
    clear_fault: str | None  # why single auctions prove nothing, if they do not
    is_random: bool
    doubt: float  # the largest fault that may be only the mechanism's luck
    over_budget: list[dict[str, Any]]  # the users who were seen not to afford the truth

    @property
    def truth_is_unacceptable(self) -> bool:
        """To some user, against the others' true types."""
        return bool(self.over_budget or self.on_average.over_limits)

    @property
    def stake(self) -> float:
        return float(self.evidence.market.stakes.max())

    @property
    def upper(self) -> float:
        """Of any gain on average. The measured one may lie between the reports of the grid."""
        gain, rounding = self.on_average.gain, ROUNDING * self.stake * (self.proof is None)
        return max(*self.on_average.uppers.values(), 2 * gain.gain.mean - gain.lower + rounding)

    @property
    def verdict(self) -> str:
        return self.verdicts[self.notion]

    @property
    def verdicts(self) -> dict[str, str]:
        return {"dominant": self._dominant(), "bayesian": self._bayesian()}

    @property
    def witness(self) -> Witness | None:
        check = {"infeasible": FEASIBLE, "not-rational": RATIONAL, "manipulable": TRUTHFUL}
        verdict, worst = self._dominant(), self.evidence.worst
        unaffordable = worst.get(AFFORDABLE) if verdict == "manipulable" else None
        return worst.get(check.get(verdict, ""), unaffordable)

    def _dominant(self) -> str:
        shown = {FEASIBLE} & self.evidence.worst.keys() if self.clear_fault else self.evidence.worst
        if FEASIBLE in shown:
            return "infeasible"
        if RATIONAL in shown or self.on_average.loss.is_sure:
            return "not-rational"
        if TRUTHFUL in shown or AFFORDABLE in shown or self._fails_on_average():
            return "manipulable"
        is_bounded = max(self.upper, self.doubt) <= ENOUGH * self.stake
        return "truthful" if is_bounded and not self.clear_fault else "inconclusive"

    def _fails_on_average(self) -> bool:
        return self.on_average.gain.is_sure or self.truth_is_unacceptable

    def _bayesian(self) -> str:
        """What holds in every auction holds on average."""
        if (dominant := self._dominant()) in ("infeasible", "truthful"):
            return dominant
        witness = self.witness
        if self.on_average.loss.is_sure or (witness and math.isnan(witness.type)):
            return "not-rational"
        if self._fails_on_average():
            return "manipulable"
        is_open = self.clear_fault or self.on_average.in_doubt(self.evidence.market)
        return "inconclusive" if is_open else "truthful"


def check_notion(notion: str) -> None:
    if notion not in NOTIONS:
        raise InputError(f"unknown notion {notion!r}; choose {' or '.join(NOTIONS)}")


def audit_mechanism(
    mechanism: Mechanism,
    settings: Settings,
    users: int | Sequence[str] | None = None,
    notion: str = "dominant",
    is_brief: bool = False,
) -> Audit:
    """`draws` profiles of the others' reports are searched, and at least as many bound the gain."""
    market, rng = mechanism.market, np.random.default_rng([settings.seed, 1])
    work, watch = work_per_draw(market), ClearWatch(mechanism)
    is_small, is_random = market.n_users * work <= 3000, uses_luck(mechanism)
    is_exact = can_be_listed(market) and not (is_brief or is_random or watch.fault())
    audited = _choose_users(mechanism, users, market.n_users if is_small else int(6e4 / work), rng)
    points = 128 if is_small else 32
    usual = affordable(6e7, len(audited) * points * work, most=4096, least=512)
    draws, evidence = settings.draws or usual, Evidence(mechanism, settings.seed)
    search = ExactSearch(evidence, points) if is_exact else InterimSearch(evidence, points, draws)

    def awkward(count: int) -> Floats:
        ranks = MarketDraws(market, settings.seed, "audit search", replicates=1).ranks(range(count))
        return awkward_profiles(mechanism, market.priors.types_at(ranks), rng)

    for number, user in enumerate(audited, 1):
        settings.progress(f"auditing user {number} of {len(audited)}")
        search.look_at(user)
        probe_finely(evidence, awkward(min(draws, 96 if is_small else 12)), user, rng)
    settings.progress("measuring the best deviation on fresh draws")
    found, fault = search.conclude(), watch.fault()
    is_suspect = bool(evidence.worst.keys() & {RATIONAL, TRUTHFUL})
    doubt = 0.0
    if is_random and not fault:
        doubt = average_over_luck(evidence, awkward(2 if is_brief else PROFILES), audited)
    is_decided = found.has_fault or fault or FEASIBLE in evidence.worst
    if isinstance(search, InterimSearch) and not is_brief:
        needs_tight_bound = not is_decided and (is_suspect or notion == "bayesian")
        extra = _FOR_TIGHTENING * draws / usual * needs_tight_bound
        found = search.bounded(found, extra, settings.progress)
    proof = search.proof() if isinstance(search, ExactSearch) and not fault else None
    too_poor = [] if is_brief else over_budget(mechanism, settings.seed)
    return Audit(notion, evidence, found, draws, audited, proof, fault, is_random, doubt, too_poor)


def broken_rule(mechanism: Mechanism, seed: int, all_chose: bool) -> str | None:
    """Return the verdict of a glance, if it overfills the cache or makes users lose.

    If `all_chose` their best reports, none expects to lose by taking part, as it could stay out.
    Then only a charge for staying out counts as a loss.
    """
    audit = audit_mechanism(mechanism, Settings(seed, draws=4), users=2, is_brief=True)
    if audit.verdict == "not-rational" and all_chose:
        return audit.verdict if _charges_the_absent(mechanism, seed) else None
    return audit.verdict if audit.verdict in ("infeasible", "not-rational") else None


def _charges_the_absent(mechanism: Mechanism, seed: int) -> bool:
    market = mechanism.market
    types = market.priors.types_at(MarketDraws(market, seed, "absent").ranks(range(_ABSENT_DRAWS)))
    is_absent = np.random.default_rng(seed).random(types.shape) < 0.5
    payments = checked_clear(mechanism, np.where(is_absent, np.nan, types)).payments
    return bool((payments[is_absent] > ROUNDING * market.stakes.max()).any())


def _choose_users(
    mechanism: Mechanism,
    asked: int | Sequence[str] | None,
    affordable_count: int,
    rng: np.random.Generator,
) -> list[int]:
    market = mechanism.market
    if asked is not None and not isinstance(asked, int | np.integer):
        position = {name: user for user, name in enumerate(market.user_names)}
        for name in asked:
            if name not in position:
                raise InputError(f"users: there is no user {name!r}; {suggestion(name, position)}")
        chosen = sorted({position[name] for name in asked})
    else:
        first = typical_user(market)
        others = [user for user in rng.permutation(market.n_users).tolist() if user != first]
        count = max(affordable_count, 2) if asked is None else max(asked, 0)
        chosen = sorted([first, *others][:count])
    if not chosen:
        raise InputError("users: at least one must be audited")
    return chosen
