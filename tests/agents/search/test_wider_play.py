"""Play among users who mind risk, have budgets, or share a shock."""

import numpy as np
import pytest
from markets import paper_uniform
from own_rules import AllPay as AllPayByClear
from wider_markets import BruteForce, settled_and_checked

import cachebid
from cachebid.agents import CachingModel, Exp3, QLearner, Shader, UserAgent
from cachebid.agents.regret.check import check_regret
from cachebid.agents.rounds.repeats import Repeats
from cachebid.mechanism import (
    CARA,
    CRRA,
    VCG,
    Charge,
    Market,
    Mechanism,
    OptimalAuction,
    Outcome,
    PayAsBid,
    Preferences,
    ScoreMechanism,
    Shock,
    Uniform,
)

TYPES = np.linspace(0.1, 0.99, 12)


class AllPay(ScoreMechanism):
    charge = Charge(all_pay=1)


class ByClear(PayAsBid):
    def clear(self, reports):
        return super().clear(reports)


class Root(Preferences):
    lowest = 0

    def utility(self, money):
        return np.sqrt(money)


def rivals(count=2, preferences=None, low=0, shock=None):
    shock = shock and Shock(shock)
    return Market(np.eye(count), 0, Uniform(low, low + 1), preferences=preferences, shock=shock)


def first_has(budget):
    return rivals(preferences=[Preferences(budget=budget), None])


def settled(mechanism, truthful=(), **options):
    model = CachingModel(mechanism, **options)
    for user in truthful:
        model.users[user].learner = None
    assert model.settle().converged
    return model


def profit(model):
    return model.simulate(2**17).profit.estimate()


def figures(market):
    return cachebid.run(market, ["optimal", "pay-as-bid"], draws=2**14).table


@pytest.fixture(scope="module")
def plain_figures():
    return figures(paper_uniform())


# Five digits come from the equilibrium's differential equation.
KNOWN = {
    "crra, two": (PayAsBid, rivals(2, CRRA(0.5)), 4 / 9),
    "crra, three": (PayAsBid, rivals(3, CRRA(0.5)), 0.6),
    "crra by a class of one's own": (PayAsBid, rivals(2, Root()), 4 / 9),
    "crra through clear": (ByClear, rivals(2, CRRA(0.5)), 4 / 9),
    "cara, two": (PayAsBid, rivals(2, CARA(2)), 0.37412),
    "cara, three": (PayAsBid, rivals(3, CARA(2)), 0.53068),
    "cara, all-pay": (AllPay, rivals(2, CARA(2)), 0.35031),
    "cara, all-pay through clear": (AllPayByClear, rivals(3, CARA(2)), 0.4544),
    "crra, optimal": (OptimalAuction, rivals(2, CRRA(0.5)), 5 / 12),
    "cara, vcg": (VCG, rivals(2, CARA(3)), 1 / 3),
    "shock, vcg": (VCG, rivals(low=1, shock=[1, 1.5]), 5 / 3),
    "shock, first price": (PayAsBid, rivals(low=1, shock=[1, 1.5]), 1.62121),
    "doubling, vcg": (VCG, rivals(shock=[1, 2]), 1 / 2),
    "doubling, first price": (PayAsBid, rivals(shock=[1, 2]), 1 / 2),
    "two budgets, vcg": (VCG, rivals(2, Preferences(budget=0.5)), 7 / 24),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule, market, expected", KNOWN.values(), ids=KNOWN)
def test_known_profits(rule, market, expected):
    assert profit(settled(rule(market))).mean == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    "rule, budget, part, expected",
    [(PayAsBid, 0.25, 0.5, 25 / 48), (ByClear, 0.25, 0.5, 25 / 48), (VCG, 0.5, 1, 7 / 24)],
)
def test_one_budget_against_a_truthful_rival(rule, budget, part, expected):
    model = settled(rule(first_has(budget)), truthful=[1])
    played = model.simulate(2**17)
    assert played.profit.means == pytest.approx(expected, rel=0.003)
    assert not played.over_budget.means.any()
    assert model.users[0].strategy.report(TYPES) == pytest.approx(
        np.minimum(part * TYPES, budget), abs=0.02
    )


def test_bidders_with_one_budget_settle_although_only_one_wins_their_ties():
    model = settled(PayAsBid(rivals(2, Preferences(budget=0.25))))
    for user in (0, 1):
        gain, error, accepts = BruteForce(model).regret(user, many=2**15)
        assert accepts and gain - 4 * error < model.tolerance


@pytest.mark.parametrize("rule", [PayAsBid, ByClear])
def test_bidders_who_are_all_short_of_money_bid_all_that_they_have(rule):
    model = settled(rule(rivals(2, Preferences(budget=0.5), low=1)))
    assert profit(model).mean == pytest.approx(0.5, abs=0.001)


class Tiers(Mechanism):
    """A flat fee buys the share that is reported, and a dear one buys it all."""

    def clear(self, reports):
        bids = np.nan_to_num(reports)
        payments = np.select([bids >= 0.9, bids > 0], [0.8, 0.05])
        return Outcome(np.ones(bids.shape), np.where(bids >= 0.9, 1, bids), payments)


def test_a_user_takes_the_best_tier_that_it_can_afford():
    model = CachingModel(
        Tiers(Market([[1]], 0, Uniform(0, 1), preferences=Preferences(budget=0.2)))
    )
    assert not check_regret(model.game(), [Shader(0.2)], np.arange(1), 1e6).has_passed
    model.settle(effort=0.05)
    assert 0.89 < model.users[0].strategy.report(np.array([0.7]))[0] < 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"preferences": CARA(0)},
        {"preferences": CRRA(0)},
        {"preferences": Preferences(budget=100)},
        {"shock": Shock([1])},
    ],
    ids=repr,
)
def test_a_part_that_changes_nothing_leaves_the_plain_figures(keys, plain_figures):
    found = figures(paper_uniform().replace(**keys))
    assert found.converged.all()
    for name in ("profit", "user_utility", "hit_ratio"):
        errors = np.hypot(found[f"{name}_stderr"], plain_figures[f"{name}_stderr"])
        assert ((found[name] - plain_figures[name]).abs() <= 3 * errors + 1e-12).all()


@pytest.mark.parametrize(
    "rule, market, best",
    [
        (PayAsBid, rivals(2, CRRA(0.5)), TYPES / 1.5),
        (PayAsBid, first_has(0.25), np.minimum(TYPES / 2, 0.25)),
        (VCG, first_has(0.5), np.minimum(TYPES, 0.5)),
        (AllPay, rivals(2, CRRA(0.5)), np.zeros(12)),  # to bid and lose would ruin it
    ],
)
def test_one_user_revises_by_its_own_preferences(rule, market, best):
    model = CachingModel(rule(market))
    assert model.users[0].revise(2**16)
    assert np.nan_to_num(model.users[0].strategy.report(TYPES)) == pytest.approx(best, abs=0.01)
    assert not model.simulate(2**16).over_budget.means.any()


def test_regret_is_the_gain_in_certainty_equivalent():
    """Against bids of t/2, a bid b wins with chance 2b, and is worth (2b)²·(t − b) for sure."""
    model = CachingModel(PayAsBid(rivals(2, CRRA(0.5))))
    types = np.linspace(0, 1, 2001)
    best = np.minimum(types / 1.5, 0.5)
    expected = (4 * best**2 * (types - best) - types**3 / 2).max()
    regret = check_regret(model.game(), [Shader(0.5)] * 2, np.arange(2), 1e7)
    assert regret.worst.gain == pytest.approx(expected, rel=0.01)
    assert expected <= regret.bound <= 1.2 * expected


def test_a_report_that_could_cost_too_much_fails_the_check_however_little_it_loses():
    model = CachingModel(VCG(first_has(0.999)))
    regret = check_regret(model.game(), model.strategies(), np.arange(2), 1e6)
    assert regret.excess < 1 and regret.over_limits == (0,) and not regret.has_passed


@pytest.mark.parametrize("learner", ["fictitious-play", "no-regret", "bandit"])
@pytest.mark.parametrize(
    "market, best",
    [(rivals(2, CRRA(0.7)), 0.8 / 1.3), (first_has(0.25), 0.25)],
    ids=["risk", "budget"],
)
def test_every_learner_moves_by_the_preferences(learner, market, best):
    """A plain user of type 0.8 would bid 0.4."""
    model = CachingModel(PayAsBid(market), tolerance=0.02)
    model.users[0].learner, model.users[1].learner = learner, None
    model.settle(effort=0.1)
    ranks = np.linspace(0.75, 0.85, 200)
    assert np.nanmean(model.users[0].strategy.play(ranks, ranks)) == pytest.approx(best, abs=0.07)


def trained(kind, market, rounds):
    """The first user's mean report at the end, against a truthful rival; and its most paid."""
    models = [
        CachingModel(
            PayAsBid(market),
            seed=seed,
            user_class=lambda model, j: kind(model, j) if j == 0 else UserAgent(model, j),
        )
        for seed in range(16)
    ]
    played = Repeats(models).play_rounds(rounds)
    reports = [own.reports[-rounds // 5 :, 0] for own in played]
    return np.mean(reports), max(own.outcome.payments[:, 0].max() for own in played)


@pytest.mark.parametrize("kind", [QLearner, Exp3])
def test_learners_by_trial_bid_more_if_they_mind_risk_and_never_over_their_budget(kind):
    plain = Market(np.eye(2), 0, [Uniform(1, 1), Uniform(0, 1)])
    neutral, averse = (
        trained(kind, plain.replace(preferences=own), 6000)[0] for own in (None, CRRA(0.7))
    )
    assert averse > neutral + 0.15
    assert trained(kind, plain.replace(preferences=Preferences(budget=0.3)), 300)[1] == 0.3


def test_repeats_in_lockstep_feel_what_a_stepped_learner_does():
    market = rivals(2, CARA(2, budget=0.6), shock=[1, 1.5])
    stepped, together = (CachingModel(PayAsBid(market), user_class=QLearner) for _ in range(2))
    for _ in range(200):
        stepped.step()
    Repeats([together]).play_rounds(200)
    assert together.users[1].scores == pytest.approx(stepped.users[1].scores)


@pytest.mark.parametrize(
    "seed", [2, 9, 14, 17, *(pytest.param(own, marks=pytest.mark.slow) for own in (4, 12, 15))]
)
def test_brute_force_stays_within_the_bound_on_markets_that_mix_the_three(seed):
    settlement, beyond_the_bound, all_accept = settled_and_checked(seed, few=512, many=2**14)
    assert settlement.converged and all_accept and beyond_the_bound <= 0


def test_that_brute_force_sees_play_that_is_not_settled():
    model = CachingModel(PayAsBid(rivals(2, CRRA(0.5, budget=0.4))))
    for user in model.users:
        user.strategy = Shader(0.5)
    gain, error, accepts = BruteForce(model).regret(0, many=2**14)
    assert gain - 4 * error > 10 * model.tolerance and not accepts
