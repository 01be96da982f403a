"""How large an input may be. Each limit is checked before memory is spent on it."""

from cachebid.mechanism.errors import InputError

MAX_FILE_BYTES = 4 * 2**30  # unpacked
MAX_USERS = 5_000_000
MAX_CONTENTS = 5_000_000
MAX_INTERESTS = 200_000_000
MAX_DRAWS = 1_000_000_000
MAX_SWEEP_POINTS = 100_000


def require_at_most(count: int, limit: int, what: str, place: str) -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,} {what} is over the limit of {limit:,}")
