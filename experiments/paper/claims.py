"""Each claim of the paper's section IV, beside what was measured."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..harness.results.wording import amount, with_interval
from .verdicts import Claim, Curve, judge

Curves = Callable[[str], Curve]  # by study
_PAPER_TRIALS = 10_000
_PAPER_ALLOCATION = {"uniform": [0.17, 0.657, 0.146], "exponential": [0.183, 0.259, 0.175]}


def judge_claims(tables: dict[str, pd.DataFrame], rows: pd.DataFrame) -> list[Claim]:
    """`rows` has every point of every study, market by market."""
    profit = partial(Curve, rows, figure="profit")
    utility = partial(Curve, rows, figure="user_utility")
    return [
        *_about_allocation(tables["allocation"]),
        *_about_users(tables["users-expected"], tables["users-one-round"]),
        *_about_priors(profit, utility),
        *_about_quality(tables["best-quality"], utility),
        *_about_market(profit, utility),
        *_about_errors(profit),
    ]


def _numbers(values: Iterable[float], decimals: int = 4) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def _about_allocation(table: pd.DataFrame) -> Iterator[Claim]:
    cached = {priors: own.to_numpy() for priors, own in table.groupby("priors").cached}
    for priors, printed in _PAPER_ALLOCATION.items():
        ours, theirs = (np.append(own, 1 - np.sum(own)) for own in (cached[priors], printed))
        squares = table.cached_stderr[table.priors == priors] ** 2
        variance = ours / _PAPER_TRIALS + np.append(squares, squares.sum())
        chance = special.chdtrc(3, ((theirs - ours) ** 2 / np.maximum(variance, 1e-12)).sum())
        claim = f"Mean allocation, {priors} types"
        measured = f"{_numbers(cached[priors])} (χ² p = {chance:.1g} for 10,000 trials)"
        yield judge(claim, _numbers(printed, 3), measured, chance - 0.001, 0)

    error = float(np.linalg.norm(table.cached_stderr))
    idle = {priors: 1 - own.sum() for priors, own in cached.items()}
    claim = "The cache is idle more with exponential types"
    measured = f"{idle['exponential']:.3f} against {idle['uniform']:.3f}"
    margin = idle["exponential"] - idle["uniform"]
    yield judge(claim, "0.383 against 0.027", measured, margin, error)

    lead = {priors: own[1] - max(own[0], own[2]) for priors, own in cached.items()}
    measured = f"{cached['uniform'][1]:.3f} and {cached['exponential'][1]:.3f}"
    margins = [lead["uniform"], lead["exponential"]]
    yield judge("Content 2 is cached most", "0.657 and 0.259", measured, margins, error)

    claim, reason = "Why content 2 is cached most", "that its users value it more"
    measured = f"with identical users it still gets {cached['identical'][1]:.2f}"
    margin = lead["uniform"] / 2 - lead["identical"]
    yield judge(claim, reason, f"{measured}; it is the cheapest", margin, error)


def _about_users(expected: pd.DataFrame, one_round: pd.DataFrame) -> Iterator[Claim]:
    for priors in _PAPER_ALLOCATION:
        users = expected[expected.priors == priors].set_index("user")
        correlations = users[["payment", "utility"]].corrwith(users.share)
        claim = f"A larger share goes with higher payment and utility, {priors}"
        measured = f"correlations {_numbers(correlations, 2)}"
        yield judge(claim, "generally", measured, correlations - 0.5, 0)

        paid, errors = users.loc[["u1", "u3", "u5"], ["payment", "payment_stderr"]].to_numpy().T
        claim = f"Users 1, 3 and 5 pay in the order of their means, {priors}"
        gap_errors = np.hypot(errors[1:], errors[:-1])
        yield judge(claim, "rises", _numbers(paid, 3), np.diff(paid), gap_errors)
    paid = one_round.payment[one_round.share == 0].abs()
    measured = f"{amount(paid.max())} at most, for {paid.size} users"
    yield judge("The unserved pay nothing (Proposition 4)", "0", measured, 1e-12 - paid.max(), 0)


def _about_priors(profit: Curves, utility: Curves) -> Iterator[Claim]:
    yield profit("mean-type").trend("Profit, as the mean type rises", +1)
    yield utility("mean-type").saturation("User utility, as the mean type rises")
    yield profit("support-length").trend("Profit, as the support lengthens", -1)
    at_zero = utility("support-length").means[0]
    yield judge("User utility when types are known", "0", amount(at_zero), 1e-9 - abs(at_zero), 0)
    yield utility("support-length").peak("The support length that users like best", 7)
    yield profit("exponential-rate").trend("Profit, as the exponential rate rises", -1)
    yield utility("exponential-rate").trend("User utility, as the exponential rate rises", -1)


def _about_quality(table: pd.DataFrame, utility: Curves) -> Iterator[Claim]:
    for users, quality, error in table.itertuples(index=False):
        claim = f"The best quality for {users:,} users, to within 0.25"
        measured = with_interval(quality, error)
        yield judge(claim, "5 (Theorem 2)", measured, 0.25 - abs(quality - 5), error)
    yield utility("quality").peak("The quality that users like best", 8)


def _about_market(profit: Curves, utility: Curves) -> Iterator[Claim]:
    yield profit("popularity").trend("Profit, as audiences grow", +1)
    yield utility("popularity").trend("User utility, as audiences grow", +1)
    yield profit("number-of-users").trend("Profit, as users are added", +1)
    yield utility("number-of-users").saturation("User utility, as users are added")
    for quality in ("1", "0.1"):
        study = f"alpha-at-quality-{quality}"
        yield profit(study).trend(f"Profit, as α rises, at quality {quality}", -1)
        yield utility(study).trend(f"User utility, as α rises, at quality {quality}", -1)
        kept, errors = zip(_part_kept(profit(study)), _part_kept(utility(study)), strict=True)
        claim = f"Profit falls faster than user utility in α, at quality {quality}"
        measured = "{:.0%} of profit is left, and {:.0%} of utility".format(*kept)
        yield judge(claim, "faster", measured, kept[1] - kept[0], np.hypot(*errors))


def _part_kept(curve: Curve) -> tuple[float, float]:
    """The last point over the first, and its error."""
    first = curve.means.iloc[0] or np.nan
    kept = curve.means.iloc[-1] / first
    return kept, curve.contrast({1.0: 1, 0.1: -np.nan_to_num(kept)})[1] / first


def _about_errors(profit: Curves) -> Iterator[Claim]:
    support, rate = profit("support-error"), profit("rate-error")
    yield support.trend("Profit, as the believed support widens", -1)
    margin, error = support.contrast({0.5: 1, 0.0: -0.75})
    percent = 100 / support.means[0]
    measured = with_interval(percent * support.means[0.5], percent * error) + "%"
    yield judge("Profit kept at a support error of 0.5", "at least 75%", measured, margin, error)
    yield rate.trend("Profit, as the rate is overestimated", -1, slice(0, None))
    yield rate.trend("Profit, as the rate's error rises from near −1 to 0", +1, slice(None, 0))
    gaps = [rate.contrast({size: 1, -size: -1}) for size in (0.4, 0.6, 0.8)]
    claim = "Overestimating the rate costs less than underestimating it"
    measured = f"{amount(rate.means[0.6])} at +0.6, {amount(rate.means[-0.6])} at −0.6"
    yield judge(claim, "less", measured, *np.transpose(gaps))
