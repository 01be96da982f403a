"""Seeded ranks in (0, 1), from which types are drawn.

A rank depends only on the seed, the stream, the user and the draw's number. So blocks can have
any size and run on any thread, and markets of different sizes share their first users' draws.
Draw d belongs to replicate d mod 32; replicates are independent, and their spread gives errors.
"""

import zlib
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numba import njit

from cachebid.mechanism.arrays import Floats, Ints

REPLICATES = 32
MOST_SOBOL_USERS = 1024
_CELLS_PER_BLOCK = 2**17
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LOW_32 = np.uint64(0xFFFFFFFF)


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
        self._keys = _user_keys(entropy.generate_state(1, np.uint64)[0], users)
        self._points = _sobol_points(users) if sobol and users <= MOST_SOBOL_USERS else None
        self._replicate_bits = replicates.bit_length() - 1

    def ranks(self, draws: range) -> Floats:
        """The ranks of these consecutive draws, as [draws, users]."""
        if self._points is None:
            return _pseudo_random(self._keys, draws.start, len(draws)).T
        return _scrambled(self._keys, self._points, self._replicate_bits, draws.start, len(draws)).T


def blocks(draws: range, width: int) -> Iterator[range]:
    """Consecutive blocks of bounded memory, for arrays `width` wide."""
    size = 1 << max(_CELLS_PER_BLOCK // width, 1).bit_length() - 1
    size = max(size, 32 if width < 2**16 else 16 if width < 2**18 else 2)
    return (draws[start : start + size] for start in range(0, len(draws), size))


@lru_cache(maxsize=4)
def _sobol_points(users: int) -> Ints:
    """Unscrambled points as [users, points], with their bits reversed ready for scrambling."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(users, scramble=False).random_base2(16 if users <= 32 else 12)
    return _reversed_bits(np.ascontiguousarray(points.T * 2.0**32).astype(np.uint64))


@njit(cache=True, nogil=True, inline="always")
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@njit(cache=True, nogil=True, inline="always")
def _reverse(bits: np.uint64) -> np.uint64:
    """The low 32 bits in reverse order."""
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        shift, keep = np.uint64(width), np.uint64(mask)
        bits = ((bits >> shift) & keep) | ((bits & keep) << shift)
    return ((bits >> np.uint64(16)) | (bits << np.uint64(16))) & _LOW_32


@njit(cache=True, nogil=True)
def _reversed_bits(points: Ints) -> Ints:
    result = np.empty(points.shape, np.uint32)
    for user in range(points.shape[0]):
        for point in range(points.shape[1]):
            result[user, point] = _reverse(points[user, point])
    return result


@njit(cache=True, nogil=True)
def _user_keys(key: np.uint64, users: int) -> Ints:
    keys = np.empty(users, np.uint64)
    for user in range(users):
        keys[user] = _mix(key + _GOLDEN * np.uint64(user))
    return keys


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def _scrambled(keys: Ints, points: Ints, replicate_bits: int, start: int, count: int) -> Floats:
    """Owen scrambling by a hash (Laine and Karras 2011), which unlike SciPy's allows random access.

    Each replicate has its own scramble, and a new one whenever it has used every point.
    """
    ranks = np.empty((keys.size, count))
    replicates, size = 1 << replicate_bits, points.shape[1]
    epoch_draws = size << replicate_bits
    seeds = np.empty(replicates, np.uint64)
    for user in range(keys.size):
        done = 0
        while done < count:
            epoch, offset = divmod(start + done, epoch_draws)
            length = min(count - done, epoch_draws - offset)
            for replicate in range(replicates):
                seeds[replicate] = _mix(
                    keys[user] + _GOLDEN * np.uint64(epoch * replicates + replicate)
                )
            row = ranks[user, done : done + length]
            for k in range(length):
                seed = seeds[np.uint64((offset + k) & (replicates - 1))]
                bits = np.uint64(points[user, np.uint64((offset + k) >> replicate_bits)]) + seed
                bits ^= bits * np.uint64(0x6C50B47C)
                bits *= (seed >> np.uint64(32)) | np.uint64(1)
                bits ^= bits * np.uint64(0xB82F1E52)
                bits ^= bits * np.uint64(0xC7AFE638)
                bits ^= bits * np.uint64(0x8D22F6E6)
                row[k] = (np.int64(_reverse(bits & _LOW_32)) + 0.5) * 2.0**-32
            done += length
    return ranks
