"""Means with standard errors, from the independent replicates of a stream of draws."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cachebid.mechanism.arrays import Flags, Floats

from .draws import REPLICATES

T_95 = 2.04  # Student's t for a 95% interval from 32 replicates
_T_999_ONE_SIDED = 3.38
_SHOWN = 4  # means, when sums are printed


def student(replicates: int, confidence: float = 0.95) -> float:
    """How many standard errors make half an interval, from this many independent replicates."""
    return float(special.stdtrit(replicates - 1, (1 + confidence) / 2))


def is_dust(amounts: Floats, scale: float) -> Flags:
    """Whether each is only rounding, or the single tick that winning a tie costs."""
    return np.abs(amounts) < 1e-10 * scale


@dataclass(frozen=True)
class Estimate:
    mean: float
    stderr: float

    def is_above(self, level: float) -> bool:
        """With 99.9% confidence."""
        return self.mean - _T_999_ONE_SIDED * self.stderr > level

    def __str__(self) -> str:
        return f"{self.mean:.6g} ± {self.stderr:.2g}"


@dataclass(frozen=True, repr=False)
class Sums:
    """Sums by replicate, of one quantity or an array of them. Those on the same draws subtract."""

    totals: Floats  # [replicates, ...]
    counts: Floats
    #: How far the means may be off because the play was learned. More draws do not shrink it.
    solver_error: Floats | float = 0.0
    #: How a single mean moves under each resample of the pilot that the values came from.
    pilot_shifts: Floats | float = 0.0

    @classmethod
    def of(cls, values: Floats, first_draw: int = 0) -> "Sums":
        """From `values` [draws, ...] of consecutive draws."""
        replicate = (first_draw + np.arange(len(values))) % REPLICATES
        totals = np.zeros((REPLICATES, *values.shape[1:]))
        head = min(-first_draw % REPLICATES, len(values))
        tail = len(values) - (len(values) - head) % REPLICATES
        totals[replicate[:head]] += values[:head]
        totals[replicate[tail:]] += values[tail:]
        if tail > head:
            laps = (tail - head) // REPLICATES
            totals += values[head:tail].reshape(laps, *totals.shape).sum(axis=0)
        return cls(totals, np.bincount(replicate, minlength=REPLICATES).astype(float))

    def __add__(self, later_draws: "Sums") -> "Sums":
        return Sums(self.totals + later_draws.totals, self.counts + later_draws.counts)

    def __sub__(self, same_draws: "Sums") -> "Sums":
        solver_error = np.hypot(self.solver_error, same_draws.solver_error)
        shifts = self.pilot_shifts - same_draws.pilot_shifts
        return Sums(self.totals - same_draws.totals, self.counts, solver_error, shifts)

    def __neg__(self) -> "Sums":
        return Sums(-self.totals, self.counts, self.solver_error, -self.pilot_shifts)

    def __getitem__(self, column: int) -> "Sums":
        solver_errors = np.broadcast_to(self.solver_error, self.totals.shape[1:])
        return Sums(self.totals[:, column], self.counts, solver_errors[column])

    def as_replicate(self, replicate: int) -> "Sums":
        """All in one replicate: for rounds that depend on each other, whose errors need batches."""
        totals, counts = np.zeros_like(self.totals), np.zeros_like(self.counts)
        totals[replicate], counts[replicate] = self.totals.sum(axis=0), self.counts.sum()
        return Sums(totals, counts)

    def with_solver_error(self, error: Floats | float) -> "Sums":
        return Sums(self.totals, self.counts, error)

    def without_dust(self, money: float) -> "Sums":
        """Exactly zero if it is only rounding, beside this much `money`."""
        if is_dust(self.totals / np.maximum(self.counts, 1), money).all():
            shifts = np.where(is_dust(np.asarray(self.pilot_shifts), money), 0, self.pilot_shifts)
            return Sums(np.zeros_like(self.totals), self.counts, self.solver_error, shifts)
        return self

    @property
    def means(self) -> Floats:
        return self.totals.sum(axis=0) / self.counts.sum()

    @property
    def pilot_error(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.pilot_shifts))))

    @property
    def stderrs(self) -> Floats:
        used = np.count_nonzero(self.counts)
        if used < 2:
            return np.full(self.means.shape, np.nan)
        residuals = self.totals - np.multiply.outer(self.counts, self.means)
        errors = np.sqrt((residuals**2).sum(axis=0) * used / (used - 1)) / self.counts.sum()
        errors = np.hypot(errors, np.hypot(self.solver_error, self.pilot_error))
        return np.where(errors > 1e-13 * np.abs(self.means), errors, 0.0)  # else only rounding

    def estimate(self) -> Estimate:
        return Estimate(float(self.means), float(self.stderrs))

    def __repr__(self) -> str:
        pairs = list(zip(np.ravel(self.means), np.ravel(self.stderrs), strict=True))
        shown = [str(Estimate(float(mean), float(error))) for mean, error in pairs[:_SHOWN]]
        rest = f", and {len(pairs) - _SHOWN:,} more" if len(pairs) > _SHOWN else ""
        return f"<means of {self.counts.sum():,.0f} draws: {', '.join(shown)}{rest}>"
