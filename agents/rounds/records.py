"""What the model writes down after each round."""

from functools import partial
from typing import Any, NoReturn

import mesa

from cachebid.mechanism import InputError

_OF_USERS = ("name", "type", "report", "share", "payment", "utility")


class RoundCollector(mesa.DataCollector):
    """Its table of agents leaves out the provider. It holds no lambda, so it can be pickled."""

    def __init__(self) -> None:
        of_model = {"profit": _profit, "user_utility": _user_utility, "welfare": _welfare}
        of_model["mean_gain"] = _mean_gain
        super().__init__(of_model, {name: partial(_attribute, name) for name in _OF_USERS})

    def collect(self, model: mesa.Model) -> None:
        view = _WithoutProvider(model)
        if not hasattr(self, "_collection_steps"):
            # In this older Mesa, `batch_run` pairs the model's row k with the agents' key k.
            view.steps = len(self.model_vars["profit"])
        super().collect(view)


class NoRecords:
    """Stands in for the collector while rounds are summed as they go."""

    def collect(self, model: mesa.Model) -> None:
        pass

    def add_table_row(self, *_: Any, **__: Any) -> None:
        pass

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):  # as `copy` asks
            raise AttributeError(name)
        raise InputError(
            f"datacollector.{name} is filled only when you step the model yourself, and not by "
            "`simulate` or `play`. Let the agent keep what it needs"
        )


class _WithoutProvider:
    def __init__(self, model: mesa.Model) -> None:
        self._model = model
        self.agents = [agent for agent in model.agents if agent is not model.provider]
        self.steps, self.market = model.steps, model.market
        self.provider, self.users = model.provider, model.users

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)


def _profit(model: mesa.Model) -> float:
    return model.provider.profit


def _user_utility(model: mesa.Model) -> float:
    return sum(user.utility for user in model.users) / model.market.n_interested


def _welfare(model: mesa.Model) -> float:
    return model.provider.profit + sum(user.utility for user in model.users)


def _mean_gain(model: mesa.Model) -> float:
    return model._mean_gain()


def _attribute(name: str, agent: mesa.Agent) -> Any:
    return getattr(agent, name, None)
