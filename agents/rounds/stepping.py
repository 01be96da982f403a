"""Moving a model on without records: by Mesa's own `step`, or by its strategies in a batch."""

import copy
from typing import Any

import mesa
import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.outcome import joined_outcome

from ..provider import ProviderAgent
from ..sampling.profile import Profile
from ..sampling.simulation import Rounds
from .records import NoRecords


def stepped_rounds(model: mesa.Model, count: int) -> Rounds:
    """The next rounds, with every hook called as it would be by hand."""
    numbers, auctions = range(model.round, model.round + count), []
    collector, model.datacollector = model.datacollector, NoRecords()
    try:
        for number in numbers:
            model.step()
            if model.round != number + 1:
                name = type(model).__name__
                raise InputError(f"{name}.step does not play just one round, so step it yourself")
            auctions.append(([user.type for user in model.users], *model.provider.last_auction))
    finally:
        model.datacollector = collector
    held, reports, outcomes = zip(*auctions, strict=True)
    drawn = model.market.priors.types_at(model.draws.ranks(numbers))
    types = np.where(np.isnan(held), drawn, held)  # an agent may change its own, or have left
    return Rounds(numbers, types, np.array(reports), joined_outcome(outcomes))


def batched_rounds(model: mesa.Model, count: int) -> Rounds:
    """The same, if all users keep to their strategies. They hear of no outcome."""
    numbers = range(model.round, model.round + count)
    ranks = model.draws.ranks(numbers)
    types = model.market.priors.types_at(ranks)
    reports = Profile(model.market, model.strategies()).reports(ranks, types)
    outcomes, model.round = model.provider.serve_many(reports), numbers.stop
    return Rounds(numbers, types, reports, joined_outcome(outcomes))


def has_own_step(model: mesa.Model) -> bool:
    """Whether a subclass of ours overrides the model's `step`, or the provider's part in it."""
    steps = sum("step" in vars(kind) for kind in type(model).__mro__)  # Mesa's and ours are two
    return steps > 2 or type(model.provider).hold_auction is not ProviderAgent.hold_auction


def has_events(model: mesa.Model) -> bool:
    """Whether something is scheduled beside its own next step, which Mesa allows from 3.5 on."""
    return len(getattr(model, "_event_list", ())) > 1


def twin_of(model: mesa.Model) -> Any:
    """A copy to step, which leaves the model and its records as they are."""
    if has_events(model):  # their functions may hold on to the original
        raise InputError(_cannot_copy("it has scheduled events"))
    shared = {id(part): part for part in (model.market, model.provider.mechanism)}
    try:
        twin = copy.deepcopy(model, shared | {id(model.datacollector): NoRecords()})
    except TypeError as error:
        raise InputError(_cannot_copy(str(error))) from error
    twin.is_trial, twin._learns = True, False
    return twin


def _cannot_copy(cause: str) -> str:
    return (
        f"this model must be stepped, and cannot be copied to be stepped on the side ({cause}). "
        "Use `cachebid play`, or step it yourself"
    )
