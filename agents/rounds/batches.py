"""Expectations over many rounds, which leave the model as it was."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import mesa
import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import has_fast_way

from ..progress import Progress, draws_done
from ..sampling.draws import REPLICATES, blocks
from ..sampling.profile import Profile
from ..sampling.simulation import Rounds, Simulation
from ..sampling.threads import in_order
from .memory import find_memory
from .stepping import batched_rounds, has_events, has_own_step, stepped_rounds, twin_of

Value = TypeVar("Value")


def simulate(
    model: mesa.Model, draws: int, groups: Floats | None, users: Ints | None, progress: Progress
) -> Simulation:
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")

    def summed(rounds: Rounds) -> Simulation:
        return Simulation.of(model.market, rounds, groups, users)

    of_copy = _rounds_of_a_copy(model, draws)
    if of_copy is None:
        parts = map_batches(model, summed, draws)
    else:
        parts = (summed(rounds).as_replicate(replicate) for replicate, rounds in of_copy)
    total = next(parts)
    for part in parts:
        progress(draws_done(int(total.profit.counts.sum()), draws))
        total += part
    return total.without_dust(model.market.value_scale)


def map_rounds(
    model: mesa.Model, function: Callable[[Rounds], Value], draws: int
) -> Iterator[Value]:
    if (of_copy := _rounds_of_a_copy(model, draws)) is not None:
        return (function(rounds) for _, rounds in of_copy)
    return map_batches(model, function, draws)


def map_batches(
    model: mesa.Model, function: Callable[[Rounds], Value], draws: int
) -> Iterator[Value]:
    """On blocks of the first rounds, as the present strategies would play them."""
    market, provider = model.market, model.provider
    profile = Profile(market, model.strategies())

    def play(numbers: range) -> Value:
        ranks = model.draws.ranks(numbers)
        types = market.priors.types_at(ranks)
        reports = profile.reports(ranks, types)
        return function(Rounds(numbers, types, reports, provider.clear(reports, numbers.start)))

    parts = blocks(range(draws), market._width)
    return in_order(play, parts, parallel=profile.thread_safe and has_fast_way(provider.mechanism))


def _rounds_of_a_copy(model: mesa.Model, draws: int) -> Iterator[tuple[int, Rounds]] | None:
    """The next rounds, each block with its replicate; None if no round depends on another."""
    if model.is_trial:
        return None
    must_step = has_own_step(model) or has_events(model) or find_memory(model).to_step
    if not (must_step or model.provider.relearn):
        return None
    twin, play = twin_of(model), stepped_rounds if must_step else batched_rounds
    width = model.market._width
    ends = np.arange(REPLICATES + 1) * draws // REPLICATES
    return (
        (replicate, play(twin, len(block)))
        for replicate in range(REPLICATES)
        for block in blocks(range(ends[replicate], ends[replicate + 1]), width)
    )
