"""From a scenario's table for a prior to the prior."""

import json
from pathlib import Path
from typing import Any

from cachebid.mechanism import Continuous, Discrete, Exponential, InputError, Prior, Uniform
from cachebid.mechanism.arrays import Flags

from .data_files import DataFiles
from .error_messages import Place, UnknownKeyError
from .files import Values, read_values
from .fitting import Fit, fitted, scipy_family
from .pilots.builder import PilotBuilder, PilotTable
from .schema import (
    PRIOR_SPECS,
    BidsSpec,
    DiscreteSpec,
    ExponentialSpec,
    OffersSpec,
    PriorTable,
    SamplesSpec,
    UniformSpec,
    is_number,
)
from .suggestions import suggestion


class PriorBuilder:
    def __init__(self, files: DataFiles, pilots: PilotBuilder) -> None:
        self._files, self._pilots = files, pilots
        self._priors: dict[object, Prior] = {}
        self.has_objects = False  # whether some prior was no table, and so cannot be written down
        self.fits: list[Fit] = []

    def build(self, table: PriorTable, place: Place, segment: str | None = None) -> Prior:
        """Equal tables give the same object, so that their users can share work."""
        if not isinstance(table, dict):
            return self._from_object(table, place)
        segment = segment if "segment" in table else None
        key = json.dumps(table, sort_keys=True, default=repr), segment
        if key not in self._priors:
            self._priors[key] = self._new_prior(table, place, segment)
        return self._priors[key]

    def _from_object(self, given: Any, place: Place) -> Prior:
        self.has_objects = True
        if id(given) not in self._priors:
            try:
                self._priors[id(given)] = given if isinstance(given, Prior) else Continuous(given)
            except InputError as error:
                raise place.error(str(error)) from None
        return self._priors[id(given)]

    def _new_prior(self, table: PriorTable, place: Place, segment: str | None) -> Prior:
        kind = table.get("kind")
        if not isinstance(kind, str):
            kinds = ", ".join(PRIOR_SPECS)
            raise (place / "kind").error(f"should be {kinds}, or a scipy.stats distribution's name")
        if kind not in PRIOR_SPECS:
            return _scipy_prior(kind, {k: v for k, v in table.items() if k != "kind"}, place)
        spec = place.validate(PRIOR_SPECS[kind], table)
        if isinstance(spec, SamplesSpec | OffersSpec | BidsSpec):
            return self._from_a_file(spec, place, segment)
        try:
            match spec:
                case UniformSpec():
                    return Uniform(spec.low, spec.high)
                case ExponentialSpec():
                    return Exponential(spec.mean)
            assert isinstance(spec, DiscreteSpec)
            return Discrete(spec.values, spec.weights)
        except InputError as error:
            raise place.error(str(error)) from None

    def _from_a_file(
        self, spec: SamplesSpec | OffersSpec | BidsSpec, place: Place, segment: str | None
    ) -> Prior:
        read = self._files.read(read_values, spec, place)
        rows = _rows_of(segment, read, spec.file, place / "segment")
        label = Path(spec.file).name + (f", {segment}" if segment else "")
        if isinstance(spec, SamplesSpec):
            try:
                self.fits.append(fitted(label, read.values[rows], spec.family))
            except InputError as error:
                raise place.error(str(error)) from None
            self._files.notes += filter(None, [self.fits[-1].warning])
            return self.fits[-1].prior
        table = PilotTable(spec, label, place)
        if read.accepted is None:
            return self._pilots.of_bids(table, read.values[rows])
        return self._pilots.of_offers(table, read.values[rows], read.accepted[rows])


def _rows_of(segment: str | None, read: Values, file: str, place: Place) -> Flags | slice:
    if read.segments is None:
        return slice(None)
    if segment is None:
        raise place.error("needs segments = { file, user, segment } in [population]")
    if not (read.segments == segment).any():
        hint = suggestion(segment, dict.fromkeys(read.segments))
        raise place.error(f"{file} has no {read.reading.form} for the segment {segment!r}; {hint}")
    return read.segments == segment


def _scipy_prior(kind: str, parameters: dict[str, Any], place: Place) -> Prior:
    try:
        family = scipy_family(kind, tuple(PRIOR_SPECS))
    except InputError as error:
        raise (place / "kind").error(str(error)) from None
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    for name, value in parameters.items():
        if name not in (*shapes, "loc", "scale"):
            hint = suggestion(name, [*shapes, "loc", "scale"])
            raise (place / name).error(f"unknown key; {hint}", UnknownKeyError)
        if not is_number(value):
            raise (place / name).error(f"should be a number (found {value!r:.60})")
    for name in shapes:
        if name not in parameters:
            raise (place / name).error(f"this key is missing; {kind} needs {', '.join(shapes)}")
    try:
        return Continuous(family(**parameters))
    except InputError as error:
        raise place.error(str(error)) from None
