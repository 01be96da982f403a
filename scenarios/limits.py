"""How large an input may be. Each limit is checked before memory is spent on it."""

from cachebid.mechanism.errors import InputError

MAX_FILE_BYTES = 4 * 2**30  # unpacked
MAX_TEXT_BYTES = 64 * 2**20  # a scenario or a Python file
MAX_WORKBOOK_BYTES = 2**30  # unpacked; a sheet is held in memory whole
MAX_JSON_BYTES = 512 * 2**20  # an array, which is held in memory whole; JSON Lines are not
MAX_SHEET_CELLS = 20_000_000
MAX_ROWS = 200_000_000
MAX_COLUMNS = 200_000
MAX_LINE_CHARACTERS = 16 * 2**20
MAX_DISTINCT_VALUES = 20_000_000  # in one column of numbers
MAX_USERS = 5_000_000
MAX_CONTENTS = 5_000_000
MAX_INTERESTS = 200_000_000
MAX_DRAWS = 1_000_000_000
MAX_SWEEP_POINTS = 100_000


def require_at_most(count: int, limit: int, what: str, place: str) -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,} {what} is over the limit of {limit:,}")
