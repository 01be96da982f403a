"""Textbook rules as a user would write them: by `clear` alone, or by a score and a charge."""

import numpy as np

from cachebid.mechanism import Charge, Mechanism, Outcome, PayAsBid, ScoreMechanism


class HighestWins(Mechanism):
    """First price, for bidders who each want a content of their own."""

    reserve = 0.0

    def clear(self, reports):
        bids = np.where(reports >= self.reserve, reports, -1.0)
        rows, winners = np.arange(len(bids)), bids.argmax(axis=1)
        shares = np.zeros(bids.shape)
        shares[rows, winners] = bids[rows, winners] >= 0
        return Outcome(shares, shares, self.payments(np.nan_to_num(reports), shares))

    def payments(self, bids, shares):
        return bids * shares

    def report_range(self):
        return 0, self.market.priors.highs


class WithReserve(HighestWins):
    reserve = 0.5


class AllPay(HighestWins):
    def payments(self, bids, shares):
        return bids


class HalfPay(HighestWins):
    def payments(self, bids, shares):
        return bids * shares / 2


class DirectAllPay(HighestWins):
    """Everyone pays what it would bid in an all-pay auction among equal U[0, 1] bidders."""

    def payments(self, bids, shares):
        count = self.market.n_users
        return bids**count * (count - 1) / count


class FairFirstPrice(HighestWins):
    def clear(self, reports):
        bids = np.nan_to_num(reports, nan=-1)
        is_highest = (bids == bids.max(axis=1, keepdims=True)) & (bids >= 0)
        winners = (is_highest * self.rng.random(bids.shape)).argmax(axis=1)
        shares = np.eye(self.market.n_users)[winners] * is_highest
        return Outcome(shares, shares, self.payments(np.maximum(bids, 0), shares))


class FairSecondPrice(FairFirstPrice):
    def payments(self, bids, shares):
        return shares * np.sort(bids, axis=1)[:, -2:-1]


class RandomPrice(Mechanism):
    """One user, picked at random, is offered a random price from 0 to 1."""

    def clear(self, reports):
        picked = np.eye(self.market.n_users)[self.rng.integers(reports.shape[1], size=len(reports))]
        prices = self.rng.random((len(reports), 1))
        shares = picked * (reports >= prices)
        return Outcome(shares, shares, self.payments(np.nan_to_num(reports), prices) * shares)

    def payments(self, bids, prices):
        return prices


class Ticket(RandomPrice):
    """The winner pays the mean of the prices that it would have met: truthful only on average."""

    def payments(self, bids, prices):
        return bids / 2


class RandomFirstPrice(RandomPrice):
    def payments(self, bids, prices):
        return bids


class SecondPriceWithReserve(WithReserve):
    def payments(self, bids, shares):
        return shares * np.maximum(np.sort(bids, axis=1)[:, -2:-1], self.reserve)


class NearestCore(Mechanism):
    """Two users share content 0 against a third, and pay the core prices nearest to VCG's."""

    def clear(self, reports):
        first, second, rival = np.nan_to_num(reports).T
        pair_wins = first + second > rival
        vcg = np.maximum(rival - np.array([second, first]), 0)
        prices = vcg + (rival - vcg.sum(axis=0)) / 2
        shares = np.column_stack([pair_wins, pair_wins, ~pair_wins]) * ~np.isnan(reports) * 1.0
        allocation = np.column_stack([pair_wins, ~pair_wins]) * 1.0
        return Outcome(allocation, shares, shares * np.column_stack([*prices, first + second]))


class Proportional(Mechanism):
    """A Tullock contest: everyone pays its bid, and is served in proportion to it."""

    def clear(self, reports):
        bids = np.nan_to_num(reports)
        shares = bids / np.maximum(bids.sum(axis=1, keepdims=True), 1e-12)
        return Outcome(shares, shares, bids)

    def report_range(self):
        return 0, self.market.priors.highs


class ScoredReserve(ScoreMechanism):
    def score(self, reports, belief):
        return np.where(reports >= 0.5, reports, np.nan)


class ScoredFirstPriceReserve(ScoredReserve):
    charge = Charge(bid=1)


class ScoredAllPay(ScoreMechanism):
    charge = Charge(all_pay=1)


class Halfway(ScoreMechanism):
    charge = Charge(bid=0.5, critical=0.5)


class Capped(PayAsBid):
    def report_range(self):
        return 0, 0.3


class Vip(HighestWins):
    """Second price. The second user wins every tie at the top, and then pays a fifth less."""

    def clear(self, reports):
        bids = np.nan_to_num(reports, nan=-1)
        second, first = np.sort(bids, axis=1)[:, -2:].T
        is_vip = bids[:, 1] == first
        shares = np.eye(bids.shape[1])[np.where(is_vip, 1, bids.argmax(axis=1))] * (bids >= 0)
        price = second.clip(0) * np.where(is_vip & (first == second), 0.8, 1)
        return Outcome(shares, shares, shares * price[:, None])


class NarrowRebate(HighestWins):
    """Second price, with a rebate in a window that no grid can find."""

    def payments(self, bids, shares):
        is_inside = (bids >= 0.6138) & (bids <= 0.6138001)
        return shares * (np.sort(bids, axis=1)[:, -2:-1] - 0.05 * is_inside)


class ThirdPrice(HighestWins):
    def payments(self, bids, shares):
        return shares * np.sort(bids, axis=1)[:, -3:-2]


class OwnSubscription(Mechanism):
    """One fee for the first contents."""

    def clear(self, reports):
        market = self.market
        cached = np.tile(1.0 * (np.arange(market.n_contents) < market.capacity), (len(reports), 1))
        offered = market.cached_interests(cached)
        subscribes = reports * offered >= 3
        return Outcome(cached, offered * subscribes, 3.0 * subscribes)
