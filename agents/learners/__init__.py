"""Rules by which users revise their play, one a file. See `on_menus.py` for what a rule is given.

A line in this table lets every command and generic test name it.
"""

from pkgutil import resolve_name

from cachebid.mechanism import InputError

from .on_menus import MenuLearner

_CLASSES = {  # name: "file:Class"
    "smoothed": "smoothed:SmoothedPlay",
    "fictitious-play": "fictitious_play:FictitiousPlay",
    "best-response": "best_response:BestResponse",
    "no-regret": "no_regret:NoRegret",
    "bandit": "bandit:Bandit",
}
LEARNERS: dict[str, type[MenuLearner]] = {
    name: resolve_name(f"{__name__}.{place}") for name, place in _CLASSES.items()
}
DEFAULT_LEARNER = "auto"
LEARNER_NAMES = (DEFAULT_LEARNER, *LEARNERS)


def learner_class(name: str) -> type[MenuLearner]:
    if name == DEFAULT_LEARNER:
        return LEARNERS["smoothed"]
    if name not in LEARNERS:
        raise InputError(f"unknown learner {name!r}; choose from {', '.join(LEARNER_NAMES)}")
    return LEARNERS[name]


def check_learner(name: object) -> str:
    """Return the name of a learner, and refuse anything that is not a name."""
    if not isinstance(name, str):
        found = getattr(name, "__name__", f"{name!r:.40}")
        raise InputError(
            f"learner: should be a name such as 'auto', 'fictitious-play' or 'logit:0.05' (found "
            f"{found}). A class of agent goes in `user_class`, or in `mix`"
        )
    return name
