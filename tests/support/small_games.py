"""Random small auctions with awkward features, and their regret by brute force through `clear`."""

import numpy as np

from cachebid.agents import CachingModel
from cachebid.mechanism import CARA, Discrete, Market, Mechanism, Outcome, Uniform


class Awkward(Mechanism):
    """The highest bid wins, and pays a blend of the first and second price. All bidders pay a fee.

    A tie is settled by lot, or else goes to the favourite, who then gets a discount.
    """

    def __init__(self, market, first_price, cap, reserve, fee, favourite, discount, by_lot):
        super().__init__(market)
        self.first_price, self.cap, self.reserve, self.fee = first_price, cap, reserve, fee
        self.favourite, self.discount, self.by_lot = favourite, discount, by_lot

    def report_range(self):
        return 0, np.minimum(self.market.priors.highs, self.cap)

    def clear(self, reports):
        bids = np.where(reports >= self.reserve, reports, -1.0)
        second, first = np.sort(bids, axis=1)[:, -2:].T[:, :, None]
        is_favourite = np.arange(bids.shape[1]) == self.favourite
        priority = self.rng.random(bids.shape) if self.by_lot else is_favourite
        winners = ((bids == first) * (1 + priority)).argmax(axis=1)
        shares = np.eye(bids.shape[1])[winners] * (bids >= 0)
        price = self.first_price * first + (1 - self.first_price) * second.clip(self.reserve)
        price = price * (1 - self.discount * is_favourite * (first == second))
        return Outcome(shares, shares, shares * price + self.fee * (bids >= 0))


def random_game(seed):
    rng = np.random.default_rng([seed, 21])
    users = int(rng.integers(2, 5))

    def prior():
        if rng.random() < 0.5:
            return Discrete(np.unique(rng.integers(1, 11, 3)) / 10)
        return Uniform(low := rng.choice([0, 0.2]), low + rng.choice([0.6, 1]))

    def sometimes(value, otherwise=0.0):
        return value if rng.random() < 0.4 else otherwise

    priors = [prior()] * users if rng.random() < 0.7 else [prior() for _ in range(users)]
    return Awkward(
        Market(np.eye(users), 0, priors),
        first_price=rng.choice([0, 0.5, 1]),
        cap=sometimes(rng.uniform(0.25, 0.7), np.inf),
        reserve=sometimes(rng.choice([0.1, 0.2])),
        fee=sometimes(rng.uniform(0, 0.05)),
        favourite=rng.integers(users),
        discount=sometimes(0.2),
        by_lot=rng.random() < 0.3,
    )


def brute_force_regret(model, draws=4096):
    """A gain and its error. The deviation is chosen on one sample, and measured on another."""
    rng, ranks = np.random.default_rng(1), (np.arange(200) + 0.5) / 200

    def bids_of(user, at):
        return user.choose_reports(user.prior.quantile(at), at)

    def outcomes(user, reports, count):
        others = np.column_stack([bids_of(own, rng.random(count)) for own in model.users])
        for report in reports:
            others[:, user.index] = report
            model.provider.mechanism.rng = np.random.default_rng(count)
            outcome = model.provider.mechanism.clear(others)
            yield outcome.shares[:, user.index], outcome.payments[:, user.index]

    played, counts = np.unique([bids_of(user, ranks) for user in model.users], return_counts=True)
    atoms, found = played[(counts > 1) & ~np.isnan(played)][-40:], []
    for user in model.users:
        top, types = model.report_range[1][user.index], user.prior.quantile(ranks)
        tries = np.concatenate([np.linspace(0, top, 101), atoms - 1e-6, atoms, atoms + 1e-6])
        tries = np.append(tries.clip(0, top), np.nan)
        own, entries = np.unique(bids_of(user, ranks), return_inverse=True)
        shares, payments = np.mean(list(outcomes(user, [*tries, *own], draws)), axis=2).T
        utilities = types[:, None] * shares - payments
        gains = utilities[:, : tries.size].max(axis=1) - utilities[range(200), tries.size + entries]
        # A discrete type is scored on its whole mix.
        liar = max(np.unique(types), key=lambda own_type: gains[types == own_type].mean())
        better = tries[utilities[types == liar][0, : tries.size].argmax()]
        mix, weights = np.unique(own[entries[types == liar]], return_counts=True)
        lying, *kept = (liar * q - p for q, p in outcomes(user, [better, *mix], 8 * draws))
        gain = lying - np.average(kept, axis=0, weights=weights)
        found.append((gain.mean(), gain.std() / np.sqrt(gain.size)))
    return max(found, key=lambda own: own[0] - 3 * own[1])


class PriceLotteries(Mechanism):
    """Higher reports buy higher tiers, whose prices are small lotteries beside what is at stake.

    A tier is a lowest report, a share, a mean price, and how far the price may stray: in money,
    and for each unit of the report. The rival's report, or else the mechanism's luck, decides.
    """

    def __init__(self, market, tiers, by_lot, skew):
        super().__init__(market)
        self.tiers, self.by_lot, self.skew = np.array(tiers), by_lot, skew

    def clear(self, reports):
        bids = np.nan_to_num(reports, nan=-1)
        luck = self.rng.random(bids.shape) if self.by_lot else (bids[:, ::-1].clip(0) * 1.7) % 1
        _, shares, prices, fixed, by_report = self.tiers[
            np.searchsorted(self.tiers[:, 0], bids, "right") - 1
        ].transpose(2, 0, 1)
        payments = prices + (fixed + by_report * bids) * (luck**self.skew - 1 / (1 + self.skew))
        return Outcome(shares * (bids >= 0), shares * (bids >= 0), payments * (bids >= 0))


def lottery_game(seed):
    """A user who minds no risk would tell the truth in it, or very nearly."""
    rng = np.random.default_rng([seed, 31])
    top, tiers = rng.choice([8, 64]), [[0, 0.25, 0, 0, 0]]
    for share, lowest in zip((0.5, 1), np.sort(rng.uniform(1, 6, 2)), strict=True):
        price, width = tiers[-1][2] + (share - tiers[-1][1]) * lowest, rng.choice([0.1, 0.5, 2])
        tiers.append([lowest, share, price, *rng.permutation([[width, 0], [0, width / top]])[0]])
    market = Market(np.eye(2), 0, Uniform(0, top), capacity=2, preferences=CARA(rng.choice([1, 5])))
    return PriceLotteries(market, tiers, by_lot=rng.random() < 0.5, skew=rng.choice([1, 1, 8]))


def brute_force_among_lotteries(model, draws=2**15):
    """As above, in certainty equivalents. A report's share is sure, so only its price is drawn."""
    mechanism, rng, found = model.provider.mechanism, np.random.default_rng(1), []
    aversion, lowests = model.market.preferences[0].aversion, mechanism.tiers[:, 0]

    def shares_and_prices(user, reports, count, batches=1):
        ranks = rng.random(count)
        rival = model.users[1 - user.index]
        profiles = np.tile(rival.choose_reports(rival.prior.quantile(ranks), ranks)[:, None], 2)
        for report in reports:
            profiles[:, user.index], mechanism.rng = report, np.random.default_rng(count)
            outcome = mechanism.clear(profiles)
            dread = np.exp(aversion * outcome.payments[:, user.index]).reshape(batches, -1)
            yield outcome.shares[0, user.index], np.log(dread.mean(axis=1)) / aversion

    for user in model.users:
        types = np.append(np.linspace(0.01, 7.9, 120), lowests[1:] + 1e-6)
        played = user.choose_reports(types, types / user.prior.high)
        tries = np.concatenate([played, lowests, lowests[1:] - 1e-6, [np.nan]])
        shares, prices = map(np.ravel, zip(*shares_and_prices(user, tries, 1024), strict=True))
        values = types[:, None] * shares - prices
        liar = (values.max(axis=1) - values.diagonal()).argmax()
        compared = [tries[values[liar].argmax()], played[liar]]
        lying, kept = (types[liar] * q - p for q, p in shares_and_prices(user, compared, draws, 16))
        found.append(((lying - kept).mean(), (lying - kept).std(ddof=1) / 4))
    return max(found, key=lambda gain: gain[0] - 3 * gain[1])


def settled_and_checked(seed):
    """One game in four has users who mind risk, and who face lotteries of prices."""
    has_lotteries = seed % 4 == 3
    game = lottery_game(seed) if has_lotteries else random_game(seed)
    with CachingModel(game, seed=seed, tolerance=0.02 if has_lotteries else 0.004) as model:
        settlement = model.settle(effort=0.03)
        return settlement, *(brute_force_among_lotteries if has_lotteries else brute_force_regret)(
            model
        )
