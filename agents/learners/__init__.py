"""Rules by which users revise their play. One learner serves every cohort that uses its rule."""

from cachebid.mechanism import InputError

from .bandit import Bandit
from .base import Learner
from .best_response import BestResponse
from .fictitious_play import FictitiousPlay
from .no_regret import NoRegret
from .smoothed import SmoothedPlay

LEARNERS: dict[str, type[Learner]] = {
    "smoothed": SmoothedPlay,
    "fictitious-play": FictitiousPlay,
    "best-response": BestResponse,
    "no-regret": NoRegret,
    "bandit": Bandit,
}
DEFAULT_LEARNER = "auto"
LEARNER_NAMES = (DEFAULT_LEARNER, *LEARNERS)


def learner_class(name: str) -> type[Learner]:
    if name == DEFAULT_LEARNER:
        return SmoothedPlay
    if name not in LEARNERS:
        raise InputError(f"unknown learner {name!r}; choose from {', '.join(LEARNER_NAMES)}")
    return LEARNERS[name]
