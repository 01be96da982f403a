"""Each compiled policy against a plain one, against brute force, and against libCacheSim."""

from functools import cache
from itertools import combinations

import numpy as np
import plain_policies as plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachebid.experiments.replay.policies import POLICIES

CLASSES = {"lru": plain.Lru, "fifo": plain.Fifo, "lfu": plain.Lfu}


@st.composite
def logs(draw):
    """The requests, the sizes and a capacity."""
    rng, count = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 120))
    sizes = np.ceil(rng.lognormal(1, draw(st.sampled_from([0, 0.5, 1.5])), count)).astype(np.int64)
    chances = np.arange(1.0, count + 1) ** -draw(st.sampled_from([0, 0.7, 1.2]))
    requests = rng.choice(count, draw(st.integers(1, 600)), p=chances / chances.sum())
    return requests.astype(np.int32), sizes, int(sizes.sum() * draw(st.floats(0.02, 1.1))) + 1


def by_class(kind, requests, sizes, capacity):
    policy, cached, hits = kind(capacity), set(), []
    for content in requests:
        hits.append(content in cached)
        if hits[-1]:
            policy.on_hit(content)
        elif sizes[content] <= capacity:
            while sum(sizes[own] for own in cached) + sizes[content] > capacity:
                cached.remove(policy.evict())
            cached.add(content)
            policy.on_admit(content, sizes[content])
    return hits


@pytest.mark.parametrize("name", POLICIES)
@given(log=logs())
def test_it_hits_what_a_plain_implementation_does(name, log):
    requests, sizes, capacity = log
    asked = requests.tolist(), sizes.tolist(), capacity
    if name in CLASSES:
        expected = by_class(CLASSES[name], *asked)
    else:
        expected = {"belady": plain.belady, "s3-fifo": plain.s3_fifo}[name](*asked)
    assert POLICIES[name](requests, sizes, capacity)[0].tolist() == expected


@given(requests=st.lists(st.integers(0, 5), min_size=1, max_size=25), capacity=st.integers(1, 4))
def test_with_equal_sizes_no_choice_of_evictions_beats_belady(requests, capacity):
    @cache
    def most_hits(position, cached):
        if position == len(requests):
            return 0
        if (content := requests[position]) in cached:
            return 1 + most_hits(position + 1, cached)
        kept = combinations(cached, min(len(cached), capacity - 1))
        return max(most_hits(position + 1, frozenset([*own, content])) for own in kept)

    hits, _ = POLICIES["belady"](np.array(requests, np.int32), np.ones(6, np.int64), capacity)
    assert hits.sum() == most_hits(0, frozenset())


@pytest.mark.parametrize("name", POLICIES)
@given(log=logs())
def test_it_hits_what_libcachesim_does(name, log):
    peer = pytest.importorskip("libcachesim")
    requests, sizes, capacity = log
    if name == "s3-fifo":  # theirs makes room for a content of just this size, and then refuses it
        sizes = sizes + (sizes == int(0.1 * capacity))
    kind = {"lru": "LRU", "fifo": "FIFO", "lfu": "LFU", "s3-fifo": "S3FIFO", "belady": "Belady"}
    if name == "s3-fifo" and capacity < 10:  # theirs cannot be made with no small queue
        return
    theirs, listed, hits = getattr(peer, kind[name])(capacity, hashpower=10), requests.tolist(), []
    for position, content in enumerate(listed):
        request = peer.Request(obj_size=int(sizes[content]), obj_id=content + 1)
        later = listed[position + 1 :]
        request.next_access_vtime = (
            position + 2 + later.index(content) if content in later else 2**63 - 1
        )
        hits.append(theirs.get(request))
    assert POLICIES[name](requests, sizes, capacity)[0].tolist() == hits
