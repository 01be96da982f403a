"""What a cache does with the test requests, where that does not depend on the users' types."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Floats

from .policy_choice import PolicyChoice
from .trace import Trace


@dataclass(frozen=True)
class Cache:
    trace: Trace
    hits: Floats  # for each test request, the part of its content that was cached
    copies: Floats  # of each content, that were fetched into the cache
    backhaul: float
    prefetch: float

    @classmethod
    def of_policy(cls, policy: PolicyChoice, trace: Trace, capacity: float) -> "Cache":
        """Warm it on the training part. A miss that it admits moves the whole content."""
        hits, is_admitted = (own[trace.trained :] for own in policy.fates(trace, capacity))
        admitted = trace.contents[trace.trained :][is_admitted]
        copies = np.bincount(admitted, minlength=trace.sizes.size).astype(float)
        passed = trace.sent[trace.trained :][~(hits | is_admitted)].sum()
        return cls(trace, hits.astype(float), copies, float(passed + copies @ trace.sizes), 0.0)

    @classmethod
    def of_prefetches(cls, allocations: Iterable[tuple[Floats, range]], trace: Trace) -> "Cache":
        """Fill it anew for each range of requests. What stays cached is not fetched again."""
        hits, copies = [], np.zeros(trace.sizes.size)
        before: Floats = np.zeros(trace.sizes.size)
        for allocation, requests in allocations:
            hits.append(allocation[trace.contents[requests.start : requests.stop]])
            copies += np.maximum(allocation - before, 0)
            before = allocation
        parts, prefetch = np.concatenate(hits), float(copies @ trace.sizes)
        missed = float((1 - parts) @ trace.sent[trace.trained :])
        return cls(trace, parts, copies, missed + prefetch, prefetch)

    def figures(self) -> dict[str, float]:
        trace = self.trace
        return {
            "hit_ratio": float(self.hits.mean()),
            "byte_hit_ratio": float(self.hits @ trace.sent[trace.trained :]) / (trace.carried or 1),
            "backhaul": self.backhaul,
            "prefetch": self.prefetch,
        }
