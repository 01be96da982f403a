"""Random small markets with risk aversion, budgets and a shock, and their regret by brute force.

The brute force shares nothing with the search: it draws its own types, has its own formulas for
utility and for the posterior, and asks `clear` about every report.
"""

import itertools

import numpy as np
from scipy import stats

from cachebid.agents import CachingModel
from cachebid.mechanism import (
    CARA,
    CRRA,
    Discrete,
    Exponential,
    Market,
    PayAsBid,
    PowerCost,
    Preferences,
    Shock,
    Uniform,
)


def random_market(seed):
    """Each has one of the three at least, and may have them all."""
    rng = np.random.default_rng([seed, 22])
    users, contents = int(rng.integers(2, 7)), int(rng.integers(1, 5))
    wants = rng.random((users, contents)) < rng.uniform(0.2, 0.6)
    wants[np.arange(users), rng.integers(contents, size=users)] = True
    has_risk, has_budgets, has_shock = (rng.random(3) < 0.45) | (np.arange(3) == seed % 3)

    def prior():
        low, scale = round(rng.uniform(0, 1), 2), round(rng.uniform(1, 2), 2)
        discrete = Discrete(scale * np.array([0.5, 1, 2]), rng.integers(1, 5, 3))
        return [*[Uniform(low, low + scale)] * 3, Exponential(scale), discrete][seed // 3 % 5]

    def preferences():
        budget = round(rng.uniform(0.2, 1), 2) if has_budgets and rng.random() < 0.8 else None
        if not has_risk:
            return Preferences(budget=budget)
        if rng.random() < 0.5:
            return CARA(round(rng.uniform(0.3, 2), 1), budget=budget)
        aversion, wealth = [(0.3, 0), (0.5, 0), (1, 1), (2, 1)][rng.integers(4)]
        return CRRA(aversion, wealth, budget=budget)

    kinds = [(prior(), preferences()) for _ in range(int(rng.integers(1, 4)))]
    priors, attitudes = zip(*(kinds[user % len(kinds)] for user in range(users)), strict=True)
    factors = [[1, 1.5], [0.8, 1.2], [1, 2], [0.7, 1, 1.4]][rng.integers(4)]
    is_large = contents > 1 and rng.random() < 0.4
    return Market(
        wants,
        (wants.sum(axis=0) * rng.uniform(0.05, 0.4, contents)).round(2),
        priors,
        delivery_cost=PowerCost(rng.choice([0, 0.1])),
        capacity=rng.choice([1.5, 2]) if is_large else 1,
        sizes=rng.choice([0.5, 1], contents) if is_large and rng.random() < 0.5 else 1,
        preferences=attitudes,
        shock=Shock(factors, rng.integers(1, 4, len(factors))) if has_shock else None,
    )


def equivalent(preferences, chances, money):
    """Over the last axis."""
    if isinstance(preferences, CARA):
        return -np.log(np.exp(-preferences.aversion * money) @ chances) / preferences.aversion
    if not isinstance(preferences, CRRA):
        return money @ chances
    held, power = np.maximum(preferences.wealth + money, 1e-30), 1 - preferences.aversion
    mean = (held**power @ chances) ** (1 / power) if power else np.exp(np.log(held) @ chances)
    return mean - preferences.wealth


class BruteForce:
    def __init__(self, model):
        self.model, self.market, self.rng = model, model.market, np.random.default_rng(1)
        shock = self.market.shock
        self.factors = shock.values if shock else np.ones(1)
        self.chances = shock.probabilities if shock else np.ones(1)

    def reports(self, user, types, luck):
        """`luck` places a discrete type among the ranks that it holds."""
        prior, agent = self.market.priors[user], self.model.users[user]
        above, at_least = prior.survival(types * (1 + 1e-12)), prior.survival(types * (1 - 1e-12))
        ranks = 1 - above - (1 - luck) * (at_least - above)
        return agent.choose_reports(types, ranks.clip(1e-12, 1 - 1e-12))

    def profiles(self, factor, count):
        """Random ones, and then every corner, at which the worst tends to happen."""
        users = self.market.n_users
        corners = np.array(list(itertools.product([1e-7, 1 - 1e-7], repeat=users)))
        ranks = np.vstack([self.rng.random((count, users)), corners])
        luck = np.vstack([self.rng.random((count, users)), corners])
        priors = enumerate(self.market.priors_before_shock)
        return np.column_stack(
            [
                self.reports(j, factor * prior.quantile(ranks[:, j]), luck[:, j])
                for j, prior in priors
            ]
        )

    def posterior(self, user, own_type):
        prior, bases = self.market.priors_before_shock[user], own_type / self.factors
        if isinstance(prior, Discrete):
            odds = np.isclose(bases[:, None], prior.values) @ prior.probabilities
        elif isinstance(prior, Uniform):
            odds = stats.uniform(prior.low, prior.high - prior.low).pdf(bases) / self.factors
        else:
            odds = stats.expon(0, prior.mean).pdf(bases) / self.factors
        return odds * self.chances / (odds @ self.chances)

    def outcomes(self, user, profiles, reports):
        """[share or payment, reports, factors, profiles]"""
        found = np.empty((2, len(reports), *profiles.shape[:2]))
        flat = profiles.reshape(-1, profiles.shape[-1]).copy()
        for k, report in enumerate(reports):
            flat[:, user] = report
            outcome = self.model.provider.mechanism.clear(flat)
            found[:, k].flat = np.array([outcome.shares[:, user], outcome.payments[:, user]])
        return found

    def values(self, user, own_type, outcomes, count, batches=1):
        """By report: the equivalents in each batch, and whether the type could accept it."""
        preferences, beliefs = self.market.preferences[user], self.posterior(user, own_type)
        shares, payments = outcomes[:, :, beliefs > 0]
        money = self.market.quality * own_type * shares - payments
        least = -preferences.wealth if isinstance(preferences, CRRA) else -np.inf
        is_fine = ((payments <= preferences.budget + 1e-9) & (money >= least - 1e-9)).all(
            axis=(1, 2)
        )
        parts = np.split(money[:, :, :count], batches, axis=2)
        chances = beliefs[beliefs > 0].repeat(count // batches) / (count // batches)
        return np.array(
            [equivalent(preferences, chances, own.reshape(len(own), -1)) for own in parts]
        ), is_fine

    def regret(self, user, few=2048, many=2**17, points=24):
        """A gain, its error, and whether every type could accept its own reports.

        The deviation is chosen on one sample, and measured on another.
        """
        small, large = (np.array([self.profiles(f, n) for f in self.factors]) for n in (few, many))
        prior = self.market.priors[user]
        ranks = np.append((np.arange(points) + 0.5) / points, 0.995)
        types = prior.quantile(ranks) if prior.atoms is None else prior.atoms
        luck = (np.arange(16) + 0.5) / 16 if prior.atoms is not None else np.full(1, 0.5)
        played = np.array([self.reports(user, np.full(luck.size, own), luck) for own in types])
        top = min(self.model.report_range[1][user], 1.5 * np.nanmax(small, initial=0.1))
        seen, counts = np.unique(small[~np.isnan(small)], return_counts=True)
        atoms = seen[np.argsort(-counts)[:4]]
        tries = np.concatenate(
            [np.linspace(0, top, 80), atoms, atoms + 1e-6, played.ravel(), [np.nan]]
        )
        tries, entries = np.unique(tries, return_inverse=True)
        own_entries = entries[-1 - played.size : -1].reshape(played.shape)
        outcomes, leads, accepts = self.outcomes(user, small, tries), [], True
        for own_type, own in zip(types, own_entries, strict=True):
            (values,), is_fine = self.values(user, own_type, outcomes, few)
            best = np.where(is_fine, values, -np.inf).argmax()
            leads.append((values[best] - values[own].mean(), own_type, [best, *own]))
            accepts &= is_fine[own].all()
        found = [(0.0, 0.0)]
        for _, own_type, compared in sorted(leads, key=lambda lead: -lead[0])[:3]:
            outcomes = self.outcomes(user, large, tries[compared])
            values, is_fine = self.values(user, own_type, outcomes, many, batches=8)
            gains, accepts = values[:, 0] - values[:, 1:].mean(axis=1), accepts & is_fine[1:].all()
            found += [(gains.mean(), stats.sem(gains))] * int(is_fine[0])
        return *max(found, key=lambda own: own[0] - 3 * own[1]), bool(accepts)


def settled_and_checked(seed, rule=PayAsBid, effort=1.0, **sizes):
    """The settlement; the most that brute force surely exceeds its bound by; and if all accept."""
    with CachingModel(rule(random_market(seed)), seed=seed) as model:
        settlement, check = model.settle(effort=effort), BruteForce(model)
        gains, errors, accepts = np.array(
            [check.regret(user.index, **sizes) for user in model.users]
        ).T
        return settlement, (gains - 4 * errors).max() - settlement.regret_bound, accepts.all()
