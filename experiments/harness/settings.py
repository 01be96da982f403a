"""The options that experiments share, checked once."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cachebid.agents.interim import check_effort
from cachebid.agents.progress import Progress, quiet, titled
from cachebid.mechanism import InputError
from cachebid.scenarios.limits import MAX_DRAWS, require_at_most


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    draws: int | None = None  # None leaves the number to the experiment
    tolerance: float | None = None
    effort: float = 1
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = quiet
    #: Filled in as a cluster answers, with each different set of versions on its workers.
    worker_versions: list[dict[str, str]] = field(default_factory=list, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"seed: should be a whole number from 0 up (found {self.seed!r})")
        if (draws := self.draws) is not None:
            if not isinstance(draws, int | np.integer) or draws < 2:
                raise InputError(f"draws: should be a whole number from 2 up (found {draws!r})")
            require_at_most(draws, MAX_DRAWS, "draws", "draws")
        check_effort(self.effort)
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise InputError(f"workers: should be from 1 to 1,024 (found {self.workers})")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("workers are local processes, so they cannot go with a scheduler")

    def titled(self, title: str) -> Self:
        """With each line of progress under this title."""
        return replace(self, progress=titled(self.progress, title))
