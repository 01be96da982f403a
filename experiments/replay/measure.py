"""Each mechanism against the test requests, at one capacity."""

import gc
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from cachebid.agents.interim import user_tolerances
from cachebid.agents.sampling import REPLICATES, Estimate, Sums
from cachebid.mechanism import InputError, Market, Mechanism, Prior
from cachebid.mechanism.base import has_fast_way
from cachebid.mechanism.forms.tariff import Tariff
from cachebid.scenarios.scenario import Scenario

from ..harness.as_played import default_draws
from ..harness.best_quality import build_mechanism
from ..harness.gains import Gains
from ..harness.mechanism_choice import MechanismChoice, cache_refusal
from ..harness.pilot_error import pilot_shifts
from ..harness.results.wording import as_estimate
from ..harness.settings import Settings
from .auctions import auction_accounts
from .caches import Cache
from .customers import Accounts, Customers
from .tariffs import all_cached, market_of_hits, own_cache, tariff_accounts
from .trace import Trace, Window

_MOST_DRAWS, _MOST_CELLS = 2**13, 2**24  # each draw's cache is kept until the next auction


@dataclass(frozen=True)
class Schedule:
    """An auction is held before every so many test requests, on the latest `window` of requests."""

    refresh: int | None
    window: int

    def auctions(self, trace: Trace) -> Iterator[tuple[range, range]]:
        """Yield the requests that each is held on, and those that meet its cache."""
        tested, length = trace.tested, self.refresh or len(trace.tested)
        for first in range(0, len(tested), length):
            later = tested[first : first + length]
            yield range(max(later.start - self.window, 0), later.start), later


@dataclass(frozen=True)
class Replay:
    scenario: Scenario
    trace: Trace
    capacity: float
    schedule: Schedule
    settings: Settings

    @cached_property
    def customers(self) -> Customers:
        return Customers(self.trace, self.capacity, self.settings.seed)

    @cached_property
    def draws(self) -> int:
        if self.settings.draws:
            return self.settings.draws
        earlier, _ = next(self.schedule.auctions(self.trace))
        market = self.trace.window(earlier, self.capacity).market
        most = min(default_draws(market), _MOST_DRAWS, _MOST_CELLS // market.n_contents)
        return max(most // REPLICATES, 1) * REPLICATES

    def accounts(self, choice: MechanismChoice) -> Accounts:
        """Return what the mechanism earns, serves and fetches."""
        accounts = self._accounts(choice, with_solver_error=True)
        if accounts.is_auction:
            gc.collect()  # its model and agents refer to each other, and may hold hundreds of MB
        if not self.trace.pilots:
            return accounts
        earned = partial(self._profit_under, choice)
        shifts = pilot_shifts(
            self.trace.pilots, earned, self.draws, self.settings.titled(choice.name)
        )
        profit = accounts.figures["profit"]
        assert isinstance(profit, Sums)
        return replace(
            accounts, figures=accounts.figures | {"profit": replace(profit, pilot_shifts=shifts)}
        )

    def _profit_under(
        self, choice: MechanismChoice, others: Mapping[Prior, Prior], settings: Settings
    ) -> float:
        again = replace(self, trace=self.trace.with_priors(others), settings=settings)
        return as_estimate(again._accounts(choice, with_solver_error=False).figures["profit"]).mean

    def _accounts(self, choice: MechanismChoice, with_solver_error: bool) -> Accounts:
        if choice.cache:
            return self._on_a_policy(choice)
        later_ones = self._held(choice)
        first = next(later_ones)
        held, mechanism = chain([first], later_ones), first[2]
        if not (isinstance(mechanism, Tariff) and has_fast_way(mechanism)):
            return auction_accounts(
                held, self.customers, self.draws, self.settings, with_solver_error
            )
        return self._of_a_tariff(mechanism, *own_cache(held, self.trace))

    def gains(self, accounts: Accounts, baseline: Accounts) -> Gains:
        market, users = self.customers.market, self.customers.followed
        tolerances = user_tolerances(market, self.settings.tolerance)[users]
        return Gains(market, users, tolerances, accounts, baseline)

    def _held(self, choice: MechanismChoice) -> Iterator[tuple[Window, range, Mechanism]]:
        for number, (earlier, later) in enumerate(self.schedule.auctions(self.trace), 1):
            self.settings.progress(f"{choice.name}: auction {number:,}")
            window = self.trace.window(earlier, self.capacity)
            yield window, later, self._built(choice, window.market)

    def _on_a_policy(self, choice: MechanismChoice) -> Accounts:
        self.settings.progress(f"{choice.name}: tuning")
        trace, warnings = self.trace, []
        if (market := market_of_hits(choice.cache, trace, self.capacity)) is None:
            market = all_cached(trace.window(range(trace.trained), self.capacity).market)
            warnings.append(
                f"Under {choice.name} no user had a hit in the training part, so any terms that "
                "you left open were tuned as if every request had been one."
            )
        tariff = self._built(choice, market)
        if not (isinstance(tariff, Tariff) and has_fast_way(tariff)):
            raise InputError(cache_refusal(choice.name))
        cache = Cache.of_policy(choice.cache, trace, self.capacity)
        accounts = self._of_a_tariff(tariff, cache, Estimate(np.nan, np.nan))
        return replace(accounts, warnings=warnings + accounts.warnings)

    def _of_a_tariff(self, tariff: Tariff, cache: Cache, share_used: Estimate) -> Accounts:
        accounts = tariff_accounts(tariff, cache, self.customers, self.draws)
        return replace(accounts, figures=accounts.figures | {"share_used": share_used})

    def _built(self, choice: MechanismChoice, market: Market) -> Mechanism:
        scenario = Scenario(self.scenario.name, market, self.scenario.optimises_quality)
        return build_mechanism(scenario, choice, self.settings)
