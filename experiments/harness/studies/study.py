"""A study: a scenario, its mechanisms and its mix, at any values of some keys."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from cachebid.mechanism import InputError
from cachebid.scenarios.error_messages import UnknownKeyError
from cachebid.scenarios.scenario import Scenario

from ..behaviours import choose_behaviour
from ..guards import BehaviourError
from ..mechanism_choice import MechanismChoice
from ..mixes import Mix, assign, behaviours_in, by_label, with_parameter
from ..parameters import parameter_names
from ..population import Population
from ..results.record import plain
from ..settings import Settings
from .folder import Digests, SweepFolder
from .variations import MIX, OF_BEHAVIOUR, PARAMETER

Values = dict[str, Any]  # by key
_MOST_TRIED = 50


class Study:
    """`argument` is the one that named the keys, for messages."""

    def __init__(
        self,
        scenario: Scenario,
        keys: Sequence[str],
        mechanisms: list[MechanismChoice],
        mix: Mix,
        argument: str = "vary",
    ) -> None:
        self.scenario, self.mechanisms, self.mix = scenario, mechanisms, mix
        self._keys, self._argument = keys, argument
        self._shares = {
            key: choose_behaviour(key.removeprefix(MIX)) for key in keys if key.startswith(MIX)
        }
        self._takers = {key: self._takers_of(key) for key in keys if key.startswith(PARAMETER)}
        self.scenario_keys = tuple(
            key for key in keys if not key.startswith((MIX, PARAMETER, OF_BEHAVIOUR))
        )

    def keys_of(self, choice: MechanismChoice) -> list[str]:
        """All but the parameters that this mechanism lacks."""
        return [key for key in self._keys if choice in self._takers.get(key, [choice])]

    def scenario_at(self, values: Values) -> Scenario:
        return self.scenario.with_values({key: values[key] for key in self.scenario_keys})

    def choice_at(self, choice: MechanismChoice, values: Values) -> MechanismChoice:
        keys = [key for key in self._takers if choice in self._takers[key]]
        own = {key.removeprefix(PARAMETER): values[key] for key in keys}
        return replace(choice, parameters=choice.parameters | own)

    def mix_at(self, values: Values) -> Mix:
        shares = {own: self._share(key, values[key]) for key, own in self._shares.items()}
        mix: Mix = dict(self.mix) | shares
        for key in (key for key in self._keys if key.startswith(OF_BEHAVIOUR)):
            name = key.removeprefix(OF_BEHAVIOUR)
            mix = with_parameter(mix, name, values[key], self._argument)
        return mix

    def can_build(self, values: Values) -> bool:
        """Whether the market, the mix and every mechanism take these values."""
        try:
            self._try_behaviours(values)
            market = self.scenario_at(values).market
            for choice in self.mechanisms:
                self.choice_at(choice, values).build(market)
        except InputError:
            return False
        return True

    def refuse_if_hopeless(self, points: Sequence[Values]) -> None:
        """A misspelt key, or values that all fail, is bad input rather than a failed point."""
        errors = []
        for values in points[:_MOST_TRIED]:
            try:
                self._try_behaviours(values)
                return
            except (UnknownKeyError, BehaviourError):
                raise
            except InputError as error:
                errors.append(error)
        if len(errors) == len(points):
            raise errors[0]

    @contextmanager
    def folder(
        self, out: str | os.PathLike[str] | None, points: Values, first: Values, settings: Settings
    ) -> Iterator[SweepFolder | None]:
        """Claim its folder, if any. `points` says which are measured, and `first` is one of them.

        The identity is all that the rows depend on. It is stored, so its form must not change.
        """
        if out is None:
            yield None
            return
        identity = {"scenario": self.scenario.fingerprint, **points}
        identity["mechanisms"] = [choice.fingerprint for choice in self.mechanisms]
        identity |= {"seed": int(settings.seed), "draws": plain(settings.draws)}
        if settings.effort != 1:  # so that folders stored without it are still the same study
            identity["effort"] = float(settings.effort)
        if mixed := behaviours_in(self.mix_at(first)):
            identity["mix"] = [by_label(self.mix), [behaviour.fingerprint for behaviour in mixed]]
        classes = [own.given for own in mixed] + [own.given for own in self.mechanisms]

        def digests() -> Digests:
            return [own for given in classes if given and (own := given.helpers())]

        folder = SweepFolder(Path(out), identity, digests)
        try:
            yield folder
        finally:
            folder.note_written_values()

    def _takers_of(self, key: str) -> list[MechanismChoice]:
        """Those with this parameter, unless their names or objects have fixed it."""
        name = key.removeprefix(PARAMETER)
        free = {
            choice: [own for own in parameter_names(choice.kind) if own not in choice.parameters]
            for choice in self.mechanisms
            if choice.instance is None
        }
        if not any(name in own for own in free.values()):
            known = [f"{choice.name} has {', '.join(own)}" for choice, own in free.items() if own]
            hint = "; ".join(known) or "their __init__ takes none that is left to set"
            cause = f"no mechanism here has a free parameter {name!r}"
            raise InputError(f"{self._argument}: {cause}; {hint}")
        return [choice for choice, own in free.items() if name in own]

    def _share(self, key: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            cause = f"{key} is a share of the users, so it cannot be {value!r}"
            raise InputError(f"{self._argument}: {cause}")
        return float(value)

    def _try_behaviours(self, values: Values) -> None:
        """Each on its own, since a share may be 0 at this point and not at the next."""
        market, mix = self.scenario_at(values).market, self.mix_at(values)
        assign(mix, market, seed=0)
        for behaviour in behaviours_in(mix):
            population = Population(market, {market.user_names[0]: behaviour}, seed=0)
            with population.steady_model(self.choice_at(self.mechanisms[0], values).build(market)):
                pass
