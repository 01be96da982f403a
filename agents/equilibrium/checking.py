"""Judging a play: a quick look, and a close one with as many draws as the verdict needs."""

from collections.abc import Sequence

import numpy as np

from cachebid.mechanism.arrays import Ints

from ..interim.game import Game, Panel
from ..regret.bound import BATCHES, Regret, bound_regret, truth_needs_no_bound, unseen_gains
from ..regret.survey import Survey, has_exact_curves, survey
from ..sampling.budget import affordable
from ..sampling.profile import Profile
from ..strategies import Strategy
from .looks import CROWD, can_draw_plenty, plenty_of_draws

_MOST_ENTRIES = 1_000_000  # of all menus together; each is kept for every batch
_MOST_DRAWS = 2**28
_LARGEST_PART = 0.4  # of the allowance, for one check
_LARGEST_LOOK = 0.04
_UNSEEN_AIM = 0.25  # of the tolerance
_MOST_BLACK_BOX_WORK = 1e-4  # of the allowance, to clear once for each kind of user
_SAMPLED_USERS = 4
_HIGHEST_BIDDERS, _OTHER_BIDDERS = 1024, 128  # who guide learning in a large crowd


class Checker:
    """Checks the `learning` users; or a few, if the black-box way cannot afford to ask them all."""

    def __init__(self, game: Game, learning: Ints, allowance: float, rng: np.random.Generator):
        self.game, self.users, self._allowance, self._rng = game, learning, allowance, rng
        self._longest_menu = 10_000  # a guess, until a close check has been made
        self.most_for_a_look, self.is_partial = _LARGEST_LOOK * allowance, False
        if game.way == "black-box":
            kinds = np.unique(game.peers[learning]).size
            self.is_partial = kinds * game.meter.per_auction > _MOST_BLACK_BOX_WORK * allowance
        if self.is_partial:
            self.users = likeliest_users(game, learning, _SAMPLED_USERS, rng)

    def look(
        self, strategies: Sequence[Strategy], budget: float = 0, draw_noise: float = np.inf
    ) -> Survey:
        """A survey on coarse menus, which shows large gains and guides a closer check.

        Given a `budget`, it is a guide to learning, and in a crowd asks only a sample. Where the
        `draw_noise` has proved small, it takes longer menus and fewer draws.
        """
        game = self.game
        if game.way == "fast" and game.market.has_rivals_only:
            peers = Panel.of(self.users, game.cohorts(strategies))
            if has_exact_curves(game, strategies, peers):
                return survey(game, strategies, peers, draws=0, detail=64, batches=0)
        panel = self._panel(strategies)
        if budget and panel.speakers.size > 2 * _HIGHEST_BIDDERS:
            panel = self._guiding_sample(strategies, panel)
        rows = panel.speakers.size
        detail = 128 if rows <= CROWD else 32 if rows <= 3000 else 8
        is_quiet = can_draw_plenty(game, draw_noise) and rows <= CROWD
        detail *= 4 if is_quiet else 1
        detail = detail if game.way == "fast" else min(detail, 32 if game.bisects else 16)
        work = game.draw_work(panel.rows, 6 * detail)
        least = affordable(0.005 * self._allowance, work, 2**14, least=32)
        if is_quiet:
            budget = min(budget, 1.5 * plenty_of_draws(draw_noise) * work)
        draws = affordable(budget, work, _MOST_DRAWS, least)
        is_plain = not budget and game.way == "fast" and game.mechanism._rewards_truth()
        return survey(game, strategies, panel, draws, detail, 1 if is_plain else BATCHES)

    def is_sample(self, look: Survey) -> bool:
        return bool((look.panel.rows[self.users] < 0).any())

    def _panel(self, strategies: Sequence[Strategy]) -> Panel:
        return Panel.of(self.users, self.game.cohorts(strategies, ties_too=True))

    def _guiding_sample(self, strategies: Sequence[Strategy], panel: Panel) -> Panel:
        """The highest bidders, who have most at stake, and a few others at random."""
        market = self.game.market
        reports = Profile(market, strategies).reports(np.full((1, market.n_users), 0.99))[0]
        by_bid = panel.speakers[np.argsort(-np.nan_to_num(reports[panel.speakers]), kind="stable")]
        highest, others = np.split(by_bid, [_HIGHEST_BIDDERS])
        chosen = np.append(highest, self._rng.choice(others, _OTHER_BIDDERS, replace=False))
        return Panel.of(np.sort(chosen), panel.rows)

    def most_draws(self, look: Survey, budget: float | None = None) -> int:
        """For one close check."""
        entries = min(self._most_entries(look) // look.panel.speakers.size, self._longest_menu)
        work = self.game.draw_work(look.panel.rows, entries)
        budget = budget or _LARGEST_PART * self._allowance
        unit = affordable(budget / 8, work, _MOST_DRAWS, least=8 * BATCHES)
        return unit * int(np.clip(budget / work // unit, 1, 15))

    def least_draws(self, look: Survey) -> int:
        """Enough that profiles too rare to be drawn hide little, if so many are affordable."""
        most, needed = self.most_draws(look), self._draws_for_rare_profiles(look)
        if needed > 4 * most:
            return max(most // 16, 8 * BATCHES)
        return affordable(2 * needed, 1, most, least=8 * BATCHES)

    def bound(self, look: Survey, draws: int, fineness: float = 1) -> Regret:
        if truth_needs_no_bound(look):
            return Regret(look, look.gains, look.gains)
        needed = 2 * self._draws_for_rare_profiles(look)
        rare_draws = needed if needed <= 8 * self.most_draws(look) else None
        draws *= look.draws > 0
        regret = bound_regret(look, draws, self._most_entries(look), rare_draws, fineness)
        self._longest_menu = regret.survey.curves.shape[-1]
        return regret

    def through_clear(self, strategies: Sequence[Strategy]) -> Survey:
        """The fast way assumes what makes a mechanism truthful, so ask the real `clear` too."""
        fast, work = self.game, self.game.meter.per_auction
        game = Game(fast.mechanism, fast.streams, "black-box", fast.trembles)
        game.bisects, game.meter, game.tolerances = False, fast.meter, fast.tolerances
        speakers = self._panel(strategies).speakers
        if speakers.size > 12:
            speakers = likeliest_users(
                fast, speakers, _SAMPLED_USERS if work < 1e5 else 1, self._rng
            )
        panel = Panel.of(speakers, np.arange(fast.market.n_users))
        draws = affordable(6e6, 60 * work * speakers.size, 256, least=2)
        return survey(game, strategies, panel, draws, detail=8)

    def _draws_for_rare_profiles(self, look: Survey) -> float:
        speakers = look.panel.speakers
        hidden = unseen_gains(self.game, speakers, 1) / self.game.tolerances[speakers]
        return float(hidden.max() / _UNSEEN_AIM)

    def _most_entries(self, look: Survey) -> int:
        if self.game.way == "fast" or self.game.bisects:
            return _MOST_ENTRIES
        return int(_LARGEST_PART * self._allowance / 2**14 / self.game.meter.per_auction)


def likeliest_users(game: Game, among: Ints, count: int, rng: np.random.Generator) -> Ints:
    """A random few, which favours those who want the most wanted contents."""
    market = game.market
    closeness = (market.interests @ market.audience_sizes**4)[among]
    return np.sort(among[np.argsort(-closeness * rng.random(among.size))[:count]])
