"""The prior that a pilot gives, and others that it might as well have given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Discrete, InputError, Market, Prior
from cachebid.mechanism.arrays import Floats

from ..files.ledger import plural
from ..fitting import POOR_GAP, fit_to_brackets
from .evidence import Brackets, Evidence

RESAMPLES = 16
_ACROSS_A_BRACKET = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True, eq=False)
class Pilot:
    label: str
    evidence: Evidence
    family: str | None

    @cached_property
    def prior(self) -> Prior:
        """The family's likeliest member; or else each value at the low end of its bracket."""
        brackets = self.evidence.brackets()
        if not self.family:
            return Discrete(brackets.lows, brackets.weights)
        if np.unique(brackets.lows).size < 3:
            raise InputError(
                f"{self.label}: these {self.evidence.noun} show too little to fit {self.family}, "
                "since they part the values into fewer than three ranges; leave the family out"
            )
        return self._fitted(self.evidence)

    @cached_property
    def resampled_priors(self) -> list[Prior]:
        """One for each resample. With no family, values fill their brackets, to show that doubt."""
        others = map(self.evidence.resampled, range(RESAMPLES))
        return [self._fitted(own) if self.family else _spread(own.brackets()) for own in others]

    @property
    def remark(self) -> str:
        rows = plural(self.evidence.size, self.evidence.noun.removesuffix("s"))
        return f"{self.label}: the values come from {rows}. {self.evidence.unseen(self.family)}"

    @property
    def distance(self) -> float:
        """The largest gap between the prior's distribution and the points that were observed."""
        return float(self._gaps().max(initial=0))

    @property
    def warning(self) -> str | None:
        """A warning, if the family is far from what was observed, and not by chance."""
        by_chance = 3 * 0.5 / np.sqrt(self.evidence.observed().counts)
        if not (self.family and (self._gaps() > np.maximum(POOR_GAP, by_chance)).any()):
            return None
        return (
            f"WARNING: {self.label}: {self.family} is a poor fit, up to {self.distance:.0%} away "
            f"from the {self.evidence.noun}. Try another, or none; `cachebid fit` draws them."
        )

    def _gaps(self) -> Floats:
        values, shares_below, _ = self.evidence.observed()
        return np.abs(1 - self.prior.survival(values) - shares_below).round(12)

    def _fitted(self, evidence: Evidence) -> Prior:
        try:
            return fit_to_brackets(*evidence.by_row(), str(self.family))
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None


def _spread(brackets: Brackets) -> Prior:
    lows, highs, weights = brackets
    widths = np.where(np.isfinite(highs), highs - lows, 0)
    values = lows[:, None] + widths[:, None] * _ACROSS_A_BRACKET
    return Discrete(values, weights.repeat(_ACROSS_A_BRACKET.size))


def resamples(pilots: Sequence[Pilot]) -> list[dict[Prior, Prior]]:
    """Return, for each resample, the prior that takes the place of each pilot's own."""
    return [{own.prior: own.resampled_priors[k] for own in pilots} for k in range(RESAMPLES)]


def with_priors(market: Market, others: Mapping[Prior, Prior]) -> Market:
    """Return the market with these `others` in place of some of its priors and beliefs."""

    def replaced(priors: Sequence[Prior]) -> list[Prior]:
        return [others.get(prior, prior) for prior in priors]

    beliefs = None if market.beliefs is market.priors else replaced(market.beliefs)
    return market.replace(priors=replaced(market.priors_before_shock), beliefs=beliefs)
