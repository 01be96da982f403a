"""The way from the start to where play settles."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cachebid.agents import CachingModel
from cachebid.agents.sampling import Profile, midpoints
from cachebid.mechanism.arrays import Floats

from ..harness.population import Population

MOMENTS = ("at the start", "on the way", "at the end")
_PICTURED_USERS = 10
_EVERY_REVISION_UP_TO = 100  # after that, each is 1% later than the last


class Path:
    """Watches `settle`, and keeps the learners' distance from the truth and some users' play."""

    def __init__(self, model: CachingModel, population: Population) -> None:
        market, self._model, self._population = model.market, model, population
        ranks = midpoints(48 if market.n_users <= 2000 else 12)
        self._ranks = np.tile(ranks[:, None], market.n_users)
        self._types = np.minimum(market.priors.types_at(self._ranks), market.priors.tops)
        self._learners = [user.index for user in model.users if user.learner]
        self._pictured = sorted(population.in_turns()[:_PICTURED_USERS])
        self._points: list[tuple[int, float, Floats]] = []
        self._note(0, self._present_reports())

    def __call__(self, revision: int, reports_at: Callable[[Floats], Floats]) -> None:
        if revision >= self._points[-1][0] * (1 + 1 / _EVERY_REVISION_UP_TO):
            self._note(revision, reports_at(self._ranks))

    def tables(self, revisions: int, **labels: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The distances, and the strategies at three moments. The last is the settled play."""
        self._points = [point for point in self._points if point[0] < revisions]
        self._note(revisions, self._present_reports())
        numbers, distances, played = zip(*self._points, strict=True)
        halfway = _first_past_half(np.array(distances))
        users = self._model.users
        strategies = [
            pd.DataFrame({"type": self._types[:, user], "report": played[point][:, column]}).assign(
                moment=moment,
                revision=numbers[point],
                user=users[user].name,
                behaviour=self._population.of_user[user].name,
            )
            for moment, point in zip(MOMENTS, (0, halfway, -1), strict=True)
            for column, user in enumerate(self._pictured)
        ]
        path = pd.DataFrame({"revision": numbers, "distance_from_truth": distances})
        return path.assign(**labels), pd.concat(strategies, ignore_index=True).assign(**labels)

    def _present_reports(self) -> Floats:
        return Profile(self._model.market, self._model.strategies()).reports(self._ranks)

    def _note(self, revision: int, reports: Floats) -> None:
        gaps = (reports - self._types)[:, self._learners]
        gaps = gaps[~np.isnan(gaps)]
        distance = float(np.sqrt(np.mean(gaps**2))) if gaps.size else 0.0
        self._points.append((revision, distance, reports[:, self._pictured]))


def _first_past_half(distances: Floats) -> int:
    """The first point with half of the whole change behind it; if possible, not the last."""
    moved = np.abs(distances - distances[0])
    first = int((moved >= moved[-1] / 2).argmax())
    return min(max(first, 1), max(distances.size - 2, 0))
