"""From the tables of a scenario that name a pilot's files to their priors."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cachebid.mechanism import Discrete, InputError, Market, Prior
from cachebid.mechanism.arrays import Flags, Floats
from cachebid.mechanism.priors.population import Priors

from ..data_files import DataFiles
from ..error_messages import Place
from ..schema import BidsSpec, OffersSpec
from .bids import Auction, Bids
from .evidence import Evidence
from .offers import Offers
from .pilot import Pilot, with_priors

STRANGER = Discrete([0.0])  # the prior of a user for whom the scenario gives none


class PilotTable(NamedTuple):
    """A prior's table. Its label names the file, and the segment if it takes only one."""

    spec: OffersSpec | BidsSpec
    label: str
    place: Place


class _Placed(NamedTuple):
    table: PilotTable
    rule: BidsSpec
    bids: Floats  # ascending


class PilotBuilder:
    def __init__(self, files: DataFiles, quality: float) -> None:
        self._files, self._quality = files, quality
        self._by_stand_in: dict[Prior, _Placed] = {}
        self.pilots: list[Pilot] = []

    def of_offers(self, table: PilotTable, prices: Floats, accepted: Flags) -> Prior:
        return self._prior(table, partial(Offers.of, prices / self._quality, accepted))

    def of_bids(self, table: PilotTable, bids: Floats) -> Prior:
        """Return a stand-in, since the values depend on the market, which is yet to be built."""
        assert isinstance(table.spec, BidsSpec)
        stand_in = Discrete(bids)
        self._by_stand_in[stand_in] = _Placed(table, table.spec, np.sort(bids))
        return stand_in

    def with_values_of_bids(self, market: Market) -> Market:
        """Put a prior of values in the place of each stand-in."""
        found: dict[Prior, Prior] = {}
        for priors in (market.priors_before_shock, market.beliefs):
            if any(own in self._by_stand_in and own not in found for own in priors.distinct):
                found = self._values_of_bids(market, priors) | found
        return with_priors(market, found) if found else market

    def _values_of_bids(self, market: Market, priors: Priors) -> dict[Prior, Prior]:
        placed = [self._by_stand_in.get(own) for own in priors.distinct]
        auction = cache(partial(_auction, market, priors, placed))

        def bids_of(group: int) -> Bids:
            return Bids(auction(), group)

        return {
            priors.distinct[group]: self._prior(own.table, partial(bids_of, group))
            for group, own in enumerate(placed)
            if own
        }

    def _prior(self, table: PilotTable, find: Callable[[], Evidence]) -> Prior:
        """A pilot was held once, so a sweep of the market keeps the evidence that it began with."""
        key = table.label, table.spec.model_dump_json(exclude={"family"})
        family = None if table.spec.family == "empirical" else table.spec.family
        try:
            pilot = Pilot(table.label, self._files.kept(key, find), family)
            self._files.notes += filter(None, [pilot.remark, pilot.warning])
        except InputError as error:
            raise table.place.error(str(error)) from None
        self.pilots.append(pilot)
        return pilot.prior


def _auction(market: Market, priors: Priors, placed: list[_Placed | None]) -> Auction:
    """Return the auction in which the users of each prior `placed` their bids, or refuse it."""
    rule, *others = (own.rule for own in placed if own)
    if any(own.mechanism != rule.mechanism for own in others):
        raise InputError("all bids must come from one auction, so give them one mechanism")
    if market.preferences.has_budgets or not (rule.is_truthful or market.has_plain_users):
        departures = "budget" if rule.is_truthful else "risk, budget or shock"
        raise InputError(
            f"bids under {rule.mechanism} give no values for users with a {departures}"
        )
    pairs = zip(placed, priors.distinct, strict=True)
    has_no_bids = np.array([not own and prior is not STRANGER for own, prior in pairs])
    silent = np.flatnonzero(has_no_bids[priors.kind] & market.has_interests)
    if silent.size and not rule.is_truthful:
        raise InputError(
            f"what a bid shows depends on everyone's bids, but {market.user_names[silent[0]]!r} "
            'has none; give every user a prior of kind = "bids"'
        )
    bids = [own.bids if own else np.zeros(1) for own in placed]
    return Auction(market, priors.kind, bids, rule.reserve, rule.is_truthful)
