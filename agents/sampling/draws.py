"""Seeded ranks in (0, 1), from which types are drawn.

A rank depends only on the seed, the stream, the user and the draw's number. So blocks can have
any size and run on any thread, and markets of different sizes share their first users' draws.
Draw d belongs to replicate d mod 32; replicates are independent, and their spread gives errors.
"""

import zlib
from collections.abc import Iterator
from functools import lru_cache
from importlib import resources

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel
from cachebid.mechanism.luck import Luck

REPLICATES = 32
MOST_SOBOL_USERS = 1024
_CELLS_PER_BLOCK = 2**17
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Freeing one large array teaches glibc's allocator to keep smaller ones for reuse. Otherwise each
# block's arrays go back to the system, and faulting them in again takes longer than the work.
np.empty(30 * 2**20, np.uint8)


class Draws:
    """One stream of ranks: scrambled Sobol points up to 1,024 users, pseudo-random beyond."""

    def __init__(
        self,
        users: int,
        seed: int,
        stream: str,
        *,
        replicates: int = REPLICATES,
        sobol: bool = True,
    ) -> None:
        entropy = np.random.SeedSequence([seed, zlib.crc32(stream.encode())])
        states = entropy.generate_state(1, np.uint64) + _GOLDEN * np.arange(users, dtype=np.uint64)
        self._keys = _mix.py_func(states)
        self._points = _sobol_points(users) if sobol and users <= MOST_SOBOL_USERS else None
        self._replicate_bits = replicates.bit_length() - 1

    def ranks(self, draws: range) -> Floats:
        """The ranks of these consecutive draws, as [draws, users]."""
        if self._points is None:
            return _pseudo_random(self._keys, draws.start, len(draws)).T
        return _scrambled(self._keys, self._points, self._replicate_bits, draws.start, len(draws)).T


class Streams:
    """Hands out streams of draws that nothing else has used."""

    def __init__(self, users: int, seed: int, name: str = "search") -> None:
        self.users, self.seed, self._name = users, seed, name
        self._used = self._lucks = self._branches = 0

    def branch(self, name: str = "branch") -> "Streams":
        """Return streams whose draws do not depend on how many of these are used meanwhile."""
        self._branches += 1
        return Streams(self.users, self.seed, f"{self._name}, {name} {self._branches},")

    def luck(self) -> Luck:
        """Return new luck for a randomised mechanism."""
        self._lucks += 1
        return Luck(self.seed, self._name, self._lucks)

    def fresh(self) -> Draws:
        """Pseudo-random, so that they are independent of any Sobol points that they go with."""
        return Draws(self.users, self.seed, self.fresh_name(), replicates=1, sobol=False)

    def fresh_name(self) -> str:
        self._used += 1
        return f"{self._name} {self._used}"


def blocks(draws: range, width: int, least: int = 1) -> Iterator[range]:
    """Consecutive blocks of bounded memory, for arrays `width` wide; `least` draws if they fit."""
    size = 1 << max(_CELLS_PER_BLOCK // width, min(least, 2**20 // width), 1).bit_length() - 1
    size = max(size, 64 if width < 2**15 else 32 if width < 2**17 else 16 if width < 2**18 else 2)
    return (draws[start : start + size] for start in range(0, len(draws), size))


@lru_cache(maxsize=4)
def _sobol_points(users: int) -> Ints:
    """Return unscrambled points as [users, points], with their bits reversed for scrambling."""
    table = resources.files(__package__).joinpath("sobol_directions.txt").read_text()
    numbers = np.loadtxt(table.splitlines(), np.uint32)[:users, : 16 if users <= 32 else 12]
    points = np.zeros((users, 1), np.uint32)
    for place, number in enumerate(numbers.T):  # in the order of the Gray code, which reflects
        direction = sum(((number >> bit) & 1) << (place - bit) for bit in range(place + 1))
        points = np.hstack([points, points[:, ::-1] ^ np.reshape(direction, (-1, 1))])
    return np.ascontiguousarray(points)


@kernel(inline="always")
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel(inline="always")
def _swap(bits: np.uint32, width: int, mask: int) -> np.uint32:
    return np.uint32(
        ((bits >> np.uint32(width)) & np.uint32(mask))
        | ((bits & np.uint32(mask)) << np.uint32(width))
    )


@kernel(inline="always")
def _reverse(bits: np.uint32) -> np.uint32:
    bits = _swap(_swap(_swap(bits, 1, 0x55555555), 2, 0x33333333), 4, 0x0F0F0F0F)
    return _swap(_swap(bits, 8, 0x00FF00FF), 16, 0x0000FFFF)


@kernel(inline="always")
def _stir(bits: np.uint32, even: int) -> np.uint32:
    """Changes each bit by a function of the bits below it."""
    return np.uint32(bits ^ np.uint32(bits * np.uint32(even)))


@kernel()
def _pseudo_random(keys: Ints, start: int, count: int) -> Floats:
    ranks = np.empty((keys.size, count))
    bits = ranks.view(np.uint64)
    for user in range(keys.size):
        state = keys[user] + _GOLDEN * np.uint64(start)
        for draw in range(count):  # 52 random bits under the exponent of 1.0
            bits[user, draw] = (_mix(state) >> np.uint64(12)) | np.uint64(0x3FF0000000000000)
            state += _GOLDEN
        for draw in range(count):
            ranks[user, draw] -= 1 - 2.0**-53
    return ranks


@kernel()
def _scrambled(keys: Ints, points: Ints, replicate_bits: int, start: int, count: int) -> Floats:
    """Owen scrambling by a hash (Laine and Karras 2011), which unlike SciPy's allows random access.

    Each replicate has its own scramble, and a new one whenever it has used every point.
    """
    ranks = np.empty((keys.size, count))
    replicates, size = 1 << replicate_bits, points.shape[1]
    epoch_draws = size << replicate_bits
    seeds = np.empty(replicates, np.uint64)
    shifted, factors = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for user in range(keys.size):
        done = 0
        while done < count:
            epoch, offset = divmod(start + done, epoch_draws)
            length = min(count - done, epoch_draws - offset)
            for replicate in range(replicates):
                seeds[replicate] = _mix(
                    keys[user] + _GOLDEN * np.uint64(epoch * replicates + replicate)
                )
            own, own_shifted, own_factors = points[user], shifted[done:], factors[done:]
            if replicates == 1:  # the same as below, but this loop vectorises
                run, seed = own[offset:], seeds[0]
                for k in range(length):
                    own_shifted[k], own_factors[k] = run[k] + seed, seed >> np.uint64(32)
            else:
                for k in range(length):
                    seed = seeds[np.uint64((offset + k) & (replicates - 1))]
                    own_shifted[k] = own[np.uint64((offset + k) >> replicate_bits)] + seed
                    own_factors[k] = seed >> np.uint64(32)
            done += length
        for draw in range(count):
            bits = np.uint32(_stir(shifted[draw], 0x6C50B47C) * (factors[draw] | np.uint32(1)))
            bits = _stir(_stir(_stir(bits, 0xB82F1E52), 0xC7AFE638), 0x8D22F6E6)
            ranks[user, draw] = (np.int32(_reverse(bits) >> np.uint32(1)) + 0.5) * 2.0**-31
    return ranks
