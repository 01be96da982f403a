"""What a move from the baseline to another mechanism means for users, in words."""

from cachebid.agents.sampling import T_95, Estimate

from ..gains import Gains
from .output import Findings
from .wording import interval, part_of, percent

_UNSEEN = 1e-6  # of what users keep; a smaller change may come from rounding a price


def describe_move(gains: Gains, baseline: str, name: str, period: str = " a round") -> Findings:
    """Say who is worse off, and what the average user keeps. The `period` follows each amount."""
    market, before, after = gains.market, gains.baseline.user_utility, gains.played.user_utility
    text, details = f"Moving from {baseline} to {name}", []
    if gains.has_losers:
        text += f" leaves {_percent(gains.worse_off())} of the users worse off."
        if market.n_requests != market.interests.nnz:  # so there are weights
            text += f" They make {_percent(gains.losers_part_of_requests())} of the requests."
    else:
        text += " leaves no user measurably worse off."
    change = (after - before).without_dust(market.value_scale).estimate()
    if (size := abs(change.mean)) > T_95 * change.stderr + _UNSEEN * abs(before.means):
        gap = interval(Estimate(size, change.stderr)) + part_of(size, float(before.means))
        text += f" The average user keeps {gap} {'more' if change.mean > 0 else 'less'}{period}."

    segments = gains.segment_table()
    worst = segments.loc[segments.gain.idxmin()]
    loss = Estimate(-worst.gain, worst.gain_stderr)
    if len(segments) > 1 and loss.is_above(0):
        who = f"the average user in “{worst.segment}”" if worst.users > 1 else f"“{worst.segment}”"
        details.append(f"By a move to {name}, {who} loses most: {interval(loss)}{period}.")
    return Findings([text], details=details)


def _percent(part: Estimate) -> str:
    return percent(part.mean, part.stderr)
