"""The prior of the scenario that `init` writes: from values, from a pilot, or made up."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.errors import InputError

from . import starter_text
from .files import BidsSource, Reading, ValuesSource, read_values
from .fitting import fitted
from .pilots.offers import Offers
from .pilots.pilot import Pilot
from .placeholders import MADE_UP_PRIOR
from .starter_paths import settings_of
from .toml_text import toml_value


class StarterPrior(NamedTuple):
    text: str
    samples: Floats  # which give the placeholders their scale
    reading: Reading | None


def starter_prior(source: ValuesSource | None, family: str | None, scenario: Path) -> StarterPrior:
    """Read the source, and word the prior for a scenario that is to be saved at this path."""
    if source is None:
        text = starter_text.MADE_UP_PRIOR.format(prior=toml_value(MADE_UP_PRIOR))
        return StarterPrior(text, np.ones(1), None)
    read = read_values(source, Path())
    samples, reading, warning = read.values, read.reading, None
    if read.seems_offers and not source.column:
        raise InputError(
            f"{reading.file}: its rows seem to be prices with a yes or a no, and a price that was "
            "declined is no value. Give it as --offers; or, if it does hold values, name their "
            "column with --column"
        )
    pinned = {"column": reading.columns[source.noun]}
    if read.accepted is not None:
        kind, template = "offers", starter_text.OFFERED_PRIOR
        pinned["answer"] = reading.columns["answer"]
        pilot = Pilot(reading.file, Offers.of(read.values, read.accepted), family)
        samples = pilot.prior.quantile((np.arange(samples.size) + 0.5) / samples.size)
        warning = pilot.warning
    elif isinstance(source, BidsSource):
        kind, template = "bids", starter_text.BID_PRIOR
    else:
        kind, template = "samples", starter_text.SAMPLED_PRIOR
    if not (samples > 0).any():
        cause = "no price above 0 was accepted" if kind == "offers" else f"every {source.noun} is 0"
        raise InputError(f"{reading.file}: {cause}, so nothing is worth caching")
    if kind == "samples":
        warning = fitted(reading.file, samples, family).warning
    if warning:
        warnings = (*reading.warnings, warning.partition(f"{reading.file}: ")[2])
        reading = replace(reading, warnings=warnings)
    prior = {"kind": kind, **settings_of(source, scenario, **pinned)}
    text = template.format(
        samples=len(read.values),
        lowest=read.values.min(),
        highest=read.values.max(),
        median=np.quantile(read.values, 0.5),
        family_advice="Remove family to use the values as they are."
        if family
        else 'Add family = "lognorm", or another scipy.stats name, to fit a distribution to them.',
        prior=toml_value(prior | ({"family": family} if family else {})),
    )
    return StarterPrior(text, samples, reading)
