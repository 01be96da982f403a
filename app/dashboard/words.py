"""The dashboard's sentences."""

from cachebid.experiments.harness.results.settlement_wording import regret_text
from cachebid.experiments.harness.results.wording import amount, interval, listing
from cachebid.mechanism import Market

from .model import Frame, LiveModel
from .one_user import Curves

_LONGEST_LIST = 48  # characters


def setting(model: LiveModel) -> str:
    users = f"{model.setup.describe(model.market.n_users)}, {model.behaviour.describe()}"
    quality = amount(model.market.quality)
    return f"{model.mechanism_name} at quality {quality}; {users}. Reset applies new parameters."


def standing(model: LiveModel, frame: Frame) -> str:
    played = f"Round {frame.round:,} cached {_cached(model, frame)}"
    start = model.frames[0].expected_profit
    for_now = "for now " * (model.learns and not frame.settlement)
    change = f", from {interval(start)} at the start" * (frame.expected_profit != start)
    end = " That was the last round; Reset starts again." * frame.is_last
    return (
        f"{played if frame.round else 'No round yet'}. Expected profit {for_now}"
        f"{interval(frame.expected_profit)}{change}. {_regret(model, frame)}{end}"
    )


def traffic(market: Market, frame: Frame) -> str:
    """Count the last round's requests by what became of them."""
    if not frame.round:
        return ""
    total, cached, served = (
        market.requests.sum(),
        market.requests @ frame.allocation,
        frame.shares.sum(),
    )
    counts = [
        amount(max(round(count, 1), 0)) for count in (served, total - cached, cached - served)
    ]
    return (
        f"Of its {amount(total)} requests, {counts[0]} were served, {counts[1]} were not cached, "
        f"and {counts[2]} were turned away."
    )


def _cached(model: LiveModel, frame: Frame) -> str:
    parts = list(zip(model.market.content_names, frame.allocation.tolist(), strict=True))
    whole = [f"“{name}”" for name, part in parts if part >= 1]
    # These come last, so that a percentage cannot be read as covering a whole content too.
    in_part = [
        f"{min(max(part, 0.01), 0.99):.0%} of “{name}”" for name, part in parts if 0 < part < 1
    ]
    names = listing(whole + in_part or ["nothing"])
    if len(names) <= _LONGEST_LIST:
        return names
    return f"{len(whole):,} of the contents" + f", and part of {len(in_part):,} more" * bool(
        in_part
    )


def _regret(model: LiveModel, frame: Frame) -> str:
    tolerance, settlement = f"the tolerance is {amount(model.tolerance, 2)}", frame.settlement
    if not settlement:
        state = " Learners are still searching." * model.learns
        return f"Regret is {interval(frame.regret)}, and {tolerance}.{state}"
    figures = f"regret is {regret_text(settlement)}; {tolerance}."
    if settlement.converged:
        return f"Play has settled: {figures}"
    return (
        f"Learners have stopped short of settling: {figures} cachebid equilibrium searches longer."
    )


def reading(curves: Curves, own_type: float, entry: int) -> str:
    measures = (curves.shares, curves.payments, curves.utilities(own_type))
    share, payment, utility = (interval(sums[entry]) for sums in measures)
    report = curves.reports[entry]
    gain = interval(curves.gain(own_type, report))
    versus = "the truth" if report == own_type else f"{gain} against the truth"
    return (
        f"Reporting {amount(report)}: share {share}, payment {payment}, "
        f"utility {utility} ({versus})."
    )
