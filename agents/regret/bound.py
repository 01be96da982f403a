"""An upper bound on regret, over every type and every report.

Three things could hide a gain from a survey, and the bound allows for each.

Reports between those tried. Between two neighbours the share is at most the upper one's, and the
payment for it can be lower only by a known slack. A type's best utility is convex in the type,
so the ends of a cell bound the types inside it (as in Bosshard, Bünz, Lubin and Seuken 2020).

Noise. The true worst deviation is one fixed deviation, so one margin covers it: no union over
types, reports or users is needed. Each batch's departure from the mean curves is scaled and both
added and taken away, and the largest regret on any of those curves counts.

Profiles too rare to have been drawn, where the batches show no noise at all.
"""

from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.envelope import best_utilities
from ..interim.game import Game
from ..sampling.meter import CALL_WORK
from ..strategies import Truthful
from .probe import Probe
from .survey import ROUNDING, Groups, Survey

CONFIDENCE = 0.95
BATCHES = 8
#: The mean of 8 normal batches errs downward by more than this times their largest departure
#: from it with probability 1 − CONFIDENCE.
MARGIN = 0.41

_SLACK_AIM = 0.08  # of the tolerance, for a best report and again for the user's own
_MOST_SLACK = 0.25  # if no affordable menu is this fine, only the menu's reports are covered


@dataclass(frozen=True)
class Regret:
    """Arrays are by row of the survey's panel."""

    survey: Survey
    bounds: Floats
    noiseless: Floats  # what the bounds would be if the sampled curves were the true ones
    unchecked: tuple[str, ...] = ()  # what they leave out

    @property
    def margin(self) -> float:
        """The most that noise adds to a bound, in units of its user's tolerance."""
        return self.survey.in_tolerances(self.bounds - self.noiseless)

    def draws_to_pass(self) -> float:
        """A guess at how many would shrink the noise enough; infinity if noise is not the cause."""
        tolerances, margins = self.survey.tolerances, self.bounds - self.noiseless
        room = tolerances - (self.noiseless - margins)  # noise also lifts the best of many means
        if room.min() <= 0 or not self.survey.draws:
            return np.inf
        return self.survey.draws * float((2 * margins / room).max()) ** 2


def truth_needs_no_bound(first_look: Survey) -> bool:
    """Whether the truth is a best report in every auction, by the form of the rule, and is told."""
    game = first_look.game
    return (
        game.way == "fast"
        and game.mechanism._rewards_truth()
        and all(type(probe.strategy) is Truthful for probe, _ in first_look.groups)
    )


def unseen_gains(game: Game, users: Ints, draws: int) -> Floats:
    """The most that could lie in a set of profiles which so many draws might all have missed."""
    market = game.market
    values = market.quality * np.maximum(np.abs(market.priors.tops), np.abs(market.priors.lows))
    return (values * market.largest_shares)[users] * -np.log(1 - CONFIDENCE) / draws


def bound_regret(
    first_look: Survey, draws: int, most_entries: int, rare_draws: float | None, fineness: float
) -> Regret:
    """Surveys again on fresh draws (or exactly, if `draws` is 0), closely where it matters.

    Rare profiles are covered, on at least `rare_draws` fresh draws, unless that is None. `fineness`
    divides the slack that is aimed at.
    """
    game, panel = first_look.game, first_look.panel
    groups, is_fine = _finer_probes(first_look, most_entries, fineness)
    batches = BATCHES if draws else 0
    survey = Survey(game, first_look.strategies, panel, groups, draws, batches, rare_draws or 0)
    bounds, noiseless = np.zeros((2, panel.speakers.size))
    for probe, rows in survey.chunks():
        by_variant = _bounds(survey, probe, rows, with_slack=is_fine)
        bounds[rows], noiseless[rows] = by_variant.max(axis=0), by_variant[0]
        game.meter.count(4 * by_variant.size * probe.menu.size + 5 * CALL_WORK)
    if draws and rare_draws is not None:
        unseen = unseen_gains(game, panel.speakers, survey.fresh_draws)
        bounds = np.maximum(bounds, noiseless + unseen)
    unchecked = ("reports between those of a grid",) * (not is_fine)
    unchecked += ("profiles too rare to be drawn",) * (draws > 0 and rare_draws is None)
    return Regret(survey, bounds, noiseless, unchecked)


def _slack(
    survey: Survey, probe: Probe, rows: Ints, lower: Ints, upper: Ints, unseen: float
) -> Floats:
    """[rows, pairs]: how far the payment can move, at a fixed share, between two menu entries."""
    game, (shares, payments) = survey.game, survey.curves
    shares, payments = shares[rows], payments[rows]
    width = game.market.quality * np.nan_to_num(np.abs(probe.menu[upper] - probe.menu[lower]))
    if game.way == "fast":
        charge, low, high = game.mechanism._charge_weights, shares[:, lower], shares[:, upper]
        rate = charge.bid * np.maximum(low, high) + charge.critical * np.abs(high - low)
        return width * (rate + charge.all_pay)
    # Of an unknown rule, assume that it charges for a higher report no more than was added.
    largest = np.maximum(shares.max(axis=1, keepdims=True), 1)
    return np.minimum(np.abs(payments[:, upper] - payments[:, lower]) + unseen, width * largest)


def _slacks(survey: Survey, probe: Probe, rows: Ints, unseen: float = 0) -> tuple[Floats, Floats]:
    """For each cell of the strategy, and for each gap of the menu."""
    reports = np.arange(1, probe.menu.size)
    return (
        _slack(survey, probe, rows, probe.entries[:, 0], probe.entries[:, 1], unseen),
        _slack(survey, probe, rows, reports[:-1], reports[1:], unseen),
    )


def _bounds(survey: Survey, probe: Probe, rows: Ints, with_slack: bool) -> Floats:
    """[variants, rows]: the bound on the mean curves, and then on each of the shifted ones."""
    size = probe.menu.size
    means = survey.curves[:, rows, :size]
    shifts = MARGIN * (survey.batches[:, :, rows, :size] - means[:, None]).swapaxes(0, 1)
    variants = [means, *(means + shifts), *(means - shifts)] if len(shifts) > 1 else [means]
    shares, payments = np.stack(variants, axis=1)  # each is [variants, rows, entries]
    own_slack, gap_slack = (slack * with_slack for slack in _slacks(survey, probe, rows))
    least_payments = payments - np.pad(gap_slack, ((0, 0), (2, 0)))
    values = survey.game.market.quality * probe.types
    all_values = np.tile(values.ravel(), (len(variants) * rows.size, 1))
    best = best_utilities(shares.reshape(-1, size), least_payments.reshape(-1, size), all_values)
    best = best.reshape(len(variants), rows.size, -1, 2)
    own = [(shares[..., entries], payments[..., entries]) for entries in probe.entries.T]
    gains = [
        best[..., end] - (values[:, end] * share - payment)
        for end in range(2)
        for share, payment in own
    ]
    bounds = probe.by_type(np.maximum.reduce(gains) + own_slack).max(axis=-1)
    return np.where(bounds > ROUNDING * np.abs(values).max(), bounds, 0)


def _finer_probes(survey: Survey, most_entries: int, fineness: float) -> tuple[Groups, bool]:
    """Probes whose slack is small wherever a report is played or nearly best, if they fit."""
    present = max(probe.menu.size for probe, _ in survey.groups)
    room = most_entries / survey.tolerances.size - present
    wishes, longest = [], 0.0
    for probe, rows in survey.groups:
        wishes.append(_parts_wanted(survey, probe, rows))
        longest = max(longest, sum(parts.sum() for parts in wishes[-1]))
        if longest * _SLACK_AIM / _MOST_SLACK > max(room, 0):
            return survey.groups, False
    thinning = max(longest / max(room, 1), 1 / fineness)
    groups = [
        (probe.refined(*(np.ceil(parts / thinning).astype(int).clip(1) for parts in wish)), rows)
        for (probe, rows), wish in zip(survey.groups, wishes, strict=True)
    ]
    return groups, True


def _parts_wanted(survey: Survey, probe: Probe, rows: Ints) -> tuple[Floats, Floats]:
    """Into how many parts to cut each cell and each gap, for the most demanding of the rows."""
    aims = _SLACK_AIM * survey.tolerances[rows, None]
    shares, payments = survey.curves[:, rows, : probe.menu.size]
    values = np.tile(survey.game.market.quality * probe.types.ravel(), (rows.size, 1))
    unseen = 3 * np.abs(values).max() / max(survey.draws, 1)  # payments that more draws may show
    own_slack, gap_slack = _slacks(survey, probe, rows, unseen)
    # The least that any type loses at each report; utility and payment are each other's duals.
    losses = payments - best_utilities(values, best_utilities(shares, payments, values), shares)
    noise = np.abs(values).max() * np.sqrt(shares.max() / survey.draws) if survey.draws else 0
    room = np.minimum(losses[:, 1:-1], losses[:, 2:]) - noise
    gap_parts = (gap_slack / np.maximum(aims, room / 2)).max(axis=0)

    crossings = np.zeros(probe.menu.size + 1)  # a gap inside a cell is cut with that cell
    lower, upper = np.sort(probe.entries[probe.entries.min(axis=1) > 0], axis=1).T
    np.add.at(crossings, lower, 1)
    np.add.at(crossings, upper, -1)
    is_played = crossings.cumsum()[1:-2] > 0
    return (own_slack / aims).max(axis=0), gap_parts * ~is_played
