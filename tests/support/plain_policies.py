"""The caching policies, written plainly: three as a user's own classes, and two as functions."""

from collections import OrderedDict, deque

import cachebid


class Fifo(cachebid.Policy):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.queue = OrderedDict()

    def on_admit(self, content, size):
        self.queue[content] = 0

    def evict(self):
        return self.queue.popitem(last=False)[0]


class Lru(Fifo):
    def on_hit(self, content):
        self.queue.move_to_end(content)


class Lfu(Fifo):
    def on_hit(self, content):
        self.queue[content] += 1
        self.queue.move_to_end(content)

    def evict(self):
        least = min(self.queue, key=self.queue.get)
        del self.queue[least]
        return least


class OnlySmall(Lru):
    def __init__(self, capacity, largest=1):
        super().__init__(capacity)
        self.largest = largest

    def admits(self, content, size):
        return size <= self.largest


class EvictsAStranger(Fifo):
    def evict(self):
        return "/elsewhere"


class Raises(Fifo):
    def on_hit(self, content):
        raise KeyError(content)


def belady(requests, sizes, capacity):
    cached, hits = set(), []
    for position, content in enumerate(requests):
        hits.append(content in cached)
        if not hits[-1] and sizes[content] <= capacity:
            coming = [*requests[position + 1 :], *cached]
            while sum(sizes[own] for own in cached) + sizes[content] > capacity:
                cached.remove(max(cached, key=coming.index))
            cached.add(content)
    return hits


def s3_fifo(requests, sizes, capacity):
    small, main, ghosts, counts, hits = deque(), deque(), deque(), {}, []
    for_small, has_been_full = int(0.1 * capacity), False

    def held(queue):
        return sum(sizes[content] for content in queue)

    def evict():
        if held(main) > capacity - for_small or not small:
            while counts[main[0]]:
                counts[main[0]] = min(counts[main[0]], 3) - 1
                main.rotate(-1)
            main.popleft()
            return
        while small and counts[small[0]] >= 2:
            counts[small[0]] = 0
            main.append(small.popleft())
        if small:
            ghosts.append(small.popleft())
        while held(ghosts) > int(0.9 * capacity):
            ghosts.popleft()

    for content in requests:
        hits.append(content in small or content in main)
        if hits[-1]:
            counts[content] += 1
        elif sizes[content] < for_small:
            if was_ghost := content in ghosts:
                ghosts.remove(content)
            while held(small) + held(main) + sizes[content] > capacity:
                has_been_full = True
                evict()
            overflows = held(small) >= for_small and not has_been_full
            (main if was_ghost or overflows else small).append(content)
            counts[content] = 0
    return hits
