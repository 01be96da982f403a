"""The one check of regret: how much could any type of any user gain by deviating?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints

from ..interim.game import Game
from ..interim.routes.through_clear import ThroughClear
from ..sampling.budget import affordable
from ..strategies import Strategy
from .bound import finer_grids, rare_gain, rare_stakes, upper_bounds
from .estimate import BATCHES, MOST_DRAWS, SAMPLED_USERS, RoughRegret, likeliest_users, rough_regret
from .gains import Deviation, DeviationGains
from .question import Question, question_about

CONFIDENCE = 0.95
BETWEEN_REPORTS, RARE_PROFILES = "reports between those of a grid", "profiles too rare to be drawn"

_FOR_ROUGH_ESTIMATE = 0.1  # of a check's auctions
_FOR_SPOT_CHECK = 0.001  # of the usual allowance
_RISK_FOR_RARE = 0.2  # of a pass's risk; the rest is for noise
_FOR_RARE = 0.25  # of the game's allowance, at most
_DRAWS_AN_ENTRY = 4  # in each batch, or bounding it would take longer than drawing it
_CROWD, _FOR_A_CROWD = 64, 0.25  # among more users most pass easily, so keep draws for the rest
_SPARE_DRAWS = 1.5  # times those that would only just do, since a later pass has less risk
_WORST = 0.85  # users above this quantile of the bounds are the very worst
_FOR_ONE_TRY = 3  # times the draws, since a crowd is too dear to ask a third time
_MOST_ENTRIES = 1_000_000  # of all grids together; each is kept for every batch
_FINENESS_BY_PASS = 1, 2, 4  # so each pass halves the slack between the reports of its grids
_CLOSENESS = 0.05  # of a regret that is far above the tolerance; it then stands in for that
# In units of the tolerance:
_SLACK = 0.09  # for a best report, and again for the user's own
_RARE, _MOST_RARE = 0.1, 0.25  # for rare profiles: the aim, and the most before they are left out


@dataclass(frozen=True)
class Regret:
    """What a check found. Arrays are by representative user, as in `rough.gains`."""

    rough: RoughRegret
    broadest: DeviationGains  # of all the users, on fine grids
    closest: DeviationGains  # of the users who were asked last, on the finest grids
    worst: Deviation
    stderr: float  # of the worst gain
    bounds: Floats
    draws: int  # behind the largest bound; 0 if the curves were exact
    risk: float  # at most this chance was taken that the largest bound is too low
    unchecked: tuple[str, ...]  # what the bounds leave out
    over_limits: tuple[int, ...] = ()  # the users who could not accept some of their own reports
    could_pass: bool = False  # whether it failed for want of draws, as far as they show

    @property
    def has_passed(self) -> bool:
        return self.excess <= 1 and not self.over_limits

    @property
    def bound(self) -> float:
        return max(float(self.bounds.max()), self.worst.gain)

    @property
    def excess(self) -> float:
        """This is the largest bound, in units of its own user's tolerance."""
        return self.rough.gains.in_tolerances(self.bounds)

    @property
    def users_checked(self) -> int:
        """So many users were asked, or were found to be like one who was."""
        return int(np.count_nonzero(self.rough.gains.question.asked.rows >= 0))

    @property
    def assumption(self) -> str | None:
        return "; and that ".join(self.rough.gains.question.route.assumptions) or None


def check_regret(
    game: Game,
    strategies: Sequence[Strategy],
    users: Ints,
    auctions: float,
    risk: float = 1 - CONFIDENCE,
    rough: RoughRegret | None = None,
    least_draws: int = 0,
) -> Regret:
    """Measure the regret of these `users` and bound it, within about so many `auctions`.

    A `rough` estimate chooses the grids and the number of draws, and the bound then rests on fresh
    draws. Users whom only noise keeps above their tolerance are asked again, on more. Each pass
    takes half of the `risk` that is left, so that all of them together stay within it.

    Given `least_draws`, it never takes fewer, and always allows for rare profiles.
    """
    limit = game.meter.auctions + auctions
    rough = rough or rough_regret(game, strategies, users, _FOR_ROUGH_ESTIMATE * auctions)
    question, tolerances = rough.gains.question, rough.gains.tolerances
    if question.truth_is_best():
        return _spot_check(rough)

    bounds = np.zeros(tolerances.size)
    found: dict[int, tuple[DeviationGains, int]] = {}  # by row: its latest pass, and its row there
    rows, draws, risk_left = np.arange(tolerances.size), rough.draws_to_measure(), risk
    aims = tolerances * max(_CLOSENESS * rough.sure, 1)
    unchecked, passes = dict.fromkeys(question.unchecked), []
    for fineness in _FINENESS_BY_PASS:
        risk_left /= 2
        asked = rough.gains.only(rows)
        is_crowd = tolerances.size == rows.size > _CROWD
        part = 1 if not is_crowd else _FOR_A_CROWD if rough.sure < 1 else 0.5
        size = _Size(draws, least_draws, part * (limit - game.meter.auctions), fineness)
        last = _Pass(asked, aims[rows], size, risk_left)
        bounds[rows] = last.bounds
        passes.append(last.gains)
        unchecked |= dict.fromkeys(last.unchecked)
        found |= {row: (last.gains, place) for place, row in enumerate(rows.tolist())}
        in_doubt, draws = last.worth_asking_again(limit - game.meter.auctions)
        if not in_doubt.any():
            break
        rows = rows[in_doubt]
    gains, row = max(found.values(), key=lambda own: own[0].largest[own[1]])
    over_limits = tuple(int(own.users[row]) for own, row in found.values() if own.over_limits[row])
    return Regret(
        rough,
        broadest=passes[0],
        closest=passes[-1],
        worst=gains.deviation(row),
        stderr=gains.stderr(row),
        bounds=bounds,
        draws=found[int(bounds.argmax())][0].draws,
        risk=risk - risk_left if gains.draws else 0.0,
        unchecked=tuple(unchecked),
        over_limits=over_limits,
        could_pass=last.could_pass,
    )


class _Size(NamedTuple):
    wanted_draws: float
    least_draws: int
    auctions: float
    fineness: float


class _Pass:
    """One set of bounds, on fine grids and on fresh draws."""

    def __init__(self, rough: DeviationGains, aims: Floats, size: _Size, risk: float) -> None:
        game, route = rough.game, rough.question.route
        most_entries = min(route.most_entries(game.allowance), _MOST_ENTRIES / rough.curves.width)
        grids = finer_grids(rough, _SLACK * aims, most_entries, size.fineness)
        question = replace(rough.question, grids=grids or rough.grids)
        stakes = rare_stakes(rough)
        rare_risk = _RISK_FOR_RARE * risk
        exposure = float((stakes / aims).max())  # in tolerances
        # Covering rare profiles is worth more draws than were offered, if the allowance has room.
        # That must not depend on the risk, or a second try could pass by covering less.
        most_draws = _draws_for(question, _FOR_RARE * game.allowance)
        is_affordable = rare_gain(exposure, most_draws, 1 - CONFIDENCE) <= _MOST_RARE
        covers_rare = not route.is_exact and (is_affordable or size.least_draws > 0)
        hidden = exposure * -np.log(rare_risk) * covers_rare  # times the number of draws
        least = size.least_draws or hidden / _MOST_RARE
        wanted = max(size.wanted_draws, hidden / _RARE, rough.draws)
        count = int(max(min(wanted, _draws_for(question, size.auctions)), least))
        batches = _batches_for(question, count, rough.curves.width)
        self.gains = DeviationGains(question, -(-count // batches) * batches, batches)
        self.bounds, noiseless = upper_bounds(self.gains, risk - rare_risk, grids is not None)
        if covers_rare:
            self.bounds += rare_gain(stakes, self.gains.draws, rare_risk)
        self.unchecked = [BETWEEN_REPORTS] * (grids is None)
        self.unchecked += [RARE_PROFILES] * (not (covers_rare or route.is_exact))

        # These are in units of each user's tolerance.
        tolerances, largest = self.gains.tolerances, self.gains.largest
        self._excess = self.bounds / tolerances
        self._noise = (self.bounds - noiseless) / tolerances
        slack = (noiseless - largest) / tolerances
        # Noise also lifts the best of many means, by about as much as it adds to the bound.
        self._room = 1 - (largest / tolerances - self._noise) - slack / 2

    @property
    def could_pass(self) -> bool:
        """Say whether some users fail, but each might pass on more draws and finer grids."""
        failing = self._excess > 1
        return bool(failing.any() and self._room[failing].min() > 0)

    def worth_asking_again(self, auctions: float) -> tuple[Flags, float]:
        """Return those who might pass on more draws, or else the very worst; and the draws."""
        gains, excess, noise, room = self.gains, self._excess, self._noise, self._room
        failing, worst = excess > 1, excess >= max(np.quantile(excess, _WORST), 1)
        if self.could_pass:
            wanted = gains.draws * max(
                float((2 * noise / room)[failing].max()) ** 2 * _SPARE_DRAWS, 1
            )
            if self._draws_within(failing, auctions) >= max(wanted / 4, gains.draws):
                return failing, wanted * (_FOR_ONE_TRY if gains.users.size > _CROWD else 1)
        # Play cannot pass. If noise makes it look far worse than it is, spend as much again.
        is_vague = failing.any() and noise[excess.argmax()] > excess.max() / 4
        auctions = min(auctions, gains.draws * gains.question.auctions_per_draw)
        draws = self._draws_within(worst, auctions) if is_vague else 0
        return worst & (draws >= 2 * gains.draws), draws

    def _draws_within(self, users: Flags, auctions: float) -> int:
        question = self.gains.only(np.flatnonzero(users)).question
        return _draws_for(question, auctions) if auctions > 0 else -1


def _batches_for(question: Question, draws: int, width: float) -> int:
    """More batches know the noise better, so the margin is smaller. Each takes time and memory."""
    rows = len(question.asked)
    entries = min(rows * draws / _DRAWS_AN_ENTRY, 4 * BATCHES * _MOST_ENTRIES)
    return affordable(entries, width * rows * question.entries, 4 * BATCHES, BATCHES)


def _draws_for(question: Question, auctions: float) -> int:
    return int(np.clip(auctions / question.auctions_per_draw, 8 * BATCHES, MOST_DRAWS))


def _spot_check(rough: RoughRegret) -> Regret:
    """The truth is best by the rule's form. A few users ask `clear` whether it has that form."""
    found, question, game = rough.gains, rough.gains.question, rough.gains.game
    auctions = game.usual_auctions(_FOR_SPOT_CHECK)
    count = found.users.size if found.users.size <= 12 else SAMPLED_USERS if auctions > 200 else 1
    users = likeliest_users(game.market, found.users, count, game.streams.seed)
    rows = np.sort(question.asked.rows[users])
    route = ThroughClear(game.mechanism, game.meter, game.streams, game.tolerances, means_only=True)
    route.bisections.are_sound, asked = False, question.asked.only(rows)
    through_clear = question_about(game, route, question.strategies, asked, 8, np.empty(0))
    draws = affordable(auctions, through_clear.auctions_per_draw, 256, least=2)
    direct = DeviationGains(through_clear, draws)
    bounds = found.largest.copy()
    bounds[rows] = np.maximum(bounds[rows], direct.largest)
    worst = max(found, direct, key=lambda own: own.largest.max())
    deviation = worst.deviation(int(worst.largest.argmax()))
    return Regret(rough, found, found, deviation, 0, bounds, found.draws, 0, ())
