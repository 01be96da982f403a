"""How a claim is judged.

It `differs` when the data contradict it by more than three standard errors, and is `unclear` when
the data cannot tell.
"""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cachebid.agents.sampling import student

from ..harness.results.wording import amount

Claim = dict[str, str]
_SIGMAS = 3


def judge(claim: str, paper: str, measured: str, margins: ArrayLike, stderrs: ArrayLike) -> Claim:
    """The claim is that every margin is positive."""
    margin, noise = np.asarray(margins), _SIGMAS * np.asarray(stderrs)
    verdict = "differs" if (margin <= -noise).any() else "unclear"
    verdict = "holds" if (margin > noise).all() else verdict
    return {"claim": claim, "paper": paper, "measured": measured, "verdict": verdict}


class Curve:
    """One figure of one study under `optimal`. `rows` has every point, market by market."""

    def __init__(self, rows: pd.DataFrame, study: str, figure: str) -> None:
        own = rows[(rows.mechanism == "optimal") & (rows.study == study)]
        self._values = own.pivot(index="value", columns="market", values=figure)
        self._errors = own.pivot(index="value", columns="market", values=f"{figure}_stderr")
        self.means = self._values.mean(axis=1)

    def contrast(self, weights: dict[float, float]) -> tuple[float, float]:
        """A weighted sum of points, and its error: paired by market where there are several."""
        points, factors = list(weights), np.array(list(weights.values()))[:, None]
        by_market = (self._values.loc[points] * factors).sum()
        error = np.sqrt(((self._errors.loc[points] * factors) ** 2).sum().mean() / by_market.size)
        if by_market.size > 1:  # widened, so that three errors mean what they do for many markets
            error = max(student(by_market.size, 0.9973) / _SIGMAS * by_market.sem(), error)
        return float(by_market.mean()), float(error)

    def trend(self, claim: str, sign: int, part: slice = slice(None)) -> Claim:
        """It holds if the ends differ in the claimed direction and no step goes against it."""
        means = self.means.loc[part]
        overall = self.contrast({means.index[-1]: sign, means.index[0]: -sign})
        steps = [self.contrast({b: sign, a: -sign}) for a, b in itertools.pairwise(means.index)]
        against = [(step, noise) for step, noise in steps if step < -_SIGMAS * noise]
        measured = f"{amount(means.iloc[0])} to {amount(means.iloc[-1])}"
        measured += ", but not steadily" * bool(against)
        paper = "rises" if sign > 0 else "falls"
        return judge(claim, paper, measured, *np.transpose([overall, *against]))

    def peak(self, claim: str, where: float) -> Claim:
        gaps = [self.contrast({where: 1, other: -1}) for other in self.means.index.drop(where)]
        (best, most), (second, next_most) = self.means.nlargest(2).items()
        measured = f"{best:g} ({amount(most)}; {amount(next_most)} at {second:g})"
        return judge(claim, f"{where:g}", measured, *np.transpose(gaps))

    def saturation(self, claim: str) -> Claim:
        """The last step's slope is under a quarter of the first's."""
        means = self.means
        (a, b), (c, d) = means.index[:2], means.index[-2:]
        first, last = (means[b] - means[a]) / (b - a), (means[d] - means[c]) / (d - c)
        weights = {b: 0.25 / (b - a), a: -0.25 / (b - a), d: -1 / (d - c), c: 1 / (d - c)}
        measured = f"slope {first:.3g} at first, {last:.2g} at last"
        return judge(claim, "rises, then levels off", measured, *self.contrast(weights))
