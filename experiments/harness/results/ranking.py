"""Who leads. Every command decides that by this one rule, and says it in these words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cachebid.agents.sampling import REPLICATES, Estimate, Sums, student

from .wording import amount, as_estimate, listing, part_of, percent, with_interval

_ROUNDING = 1e-9  # of the best figure
_RARE = 0.05  # of the best figure's error; a smaller gap may rest on draws too rare to be seen


@dataclass(frozen=True)
class Ranking:
    """Ranks some figures of one `quantity`. Sums over the same draws are compared in pairs.

    The `unit` follows each amount. A hit ratio has none, and is shown as a percentage.
    """

    figures: Mapping[str, Sums | Estimate]
    quantity: str = "profit"
    unit: str = "a round"
    replicates: int = REPLICATES
    lower_is_better: bool = False

    def estimate(self, name: str) -> Estimate:
        return as_estimate(self.figures[name])

    def difference(self, name: str, other: str) -> Estimate:
        """Return how much higher the figure is under `name` than under the `other`."""
        first, second = self.figures[name], self.figures[other]
        one, two = self.estimate(name), self.estimate(other)
        if (
            isinstance(first, Sums)
            and isinstance(second, Sums)
            and np.array_equal(first.counts, second.counts)
        ):
            return (first - second).without_dust(max(abs(one.mean), abs(two.mean))).estimate()
        return Estimate(one.mean - two.mean, float(np.hypot(one.stderr, two.stderr)))

    @property
    def order(self) -> list[str]:
        """Return the names, from the best figure to the worst."""
        sign = 1 if self.lower_is_better else -1
        return sorted(self.figures, key=lambda name: sign * self.estimate(name).mean)

    @property
    def leaders(self) -> list[str]:
        """Return the best, and then those whose gap to it is within its 95% interval."""
        best = self.order[0]
        top = self.estimate(best)
        slack = _ROUNDING * abs(top.mean) + _RARE * top.stderr
        gaps = {name: self.difference(best, name) for name in self.figures if name != best}
        width = student(self.replicates)
        level = [name for name, gap in gaps.items() if abs(gap.mean) <= width * gap.stderr + slack]
        return [best, *level]

    def verdict(self, against: str | None = None) -> str:
        """Say who leads, and by how much: over `against`, or else over the best of the rest."""
        leaders = self.leaders
        rest = [name for name in self.order if name not in leaders]
        is_tie = len(leaders) > 1
        text = f"{listing(leaders)} {self._claim(is_tie)}: {self.figure_text(leaders[0])}"
        if not rest:
            return text
        other = against if against in rest else rest[0]
        return f"{text}, which is {self._lead_text(leaders[0], other)} than {other}"

    def figure_text(self, name: str) -> str:
        figure = self.estimate(name)
        if self.quantity == "hit ratio":
            return percent(figure.mean, figure.stderr, self.replicates)
        return f"{with_interval(figure.mean, figure.stderr, self.replicates)} {self.unit}"

    def _claim(self, is_tie: bool) -> str:
        if self.quantity == "profit":
            claim = "earn most" if is_tie else "earns most"
        else:
            extreme = "least" if self.lower_is_better else "highest"
            claim = f"{'have' if is_tie else 'has'} the {extreme} {self.quantity}"
        return f"{claim}, with no measurable difference" if is_tie else claim

    def _lead_text(self, name: str, other: str) -> str:
        lead = self.difference(name, other)
        if self.quantity == "hit ratio":
            size = f"{percent(lead.mean, lead.stderr, self.replicates).replace('%', '')} points"
        elif lead.stderr:
            size = with_interval(abs(lead.mean), lead.stderr, self.replicates)
        else:
            size = amount(abs(lead.mean))
        if self.quantity == "backhaul":
            size += f" {self.unit}"
        part = part_of(abs(lead.mean), self.estimate(other).mean)
        return f"{size}{part} {'more' if lead.mean > 0 else 'less'}"
