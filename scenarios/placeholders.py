"""The made-up amounts that `init` writes, and which of them a scenario still holds."""

import re
from typing import Any

MADE_UP_PRIOR = {"kind": "lognorm", "s": 0.6, "scale": 1.0}
_MEANINGS = {
    "prior": "the users' values",
    "delivery_cost": "the cost of delivery",
    "backhaul_price": "the price of backhaul",
    "content_cost": "the cost of a content",
}
# The comment above a key repeats its made-up amount, so that a change of the amount can be seen.
_MARKED_KEY = re.compile(r"(?m)^# PLACEHOLDER(?: \((.+?)\))?:.*\n(?:#.*\n)*(\w+) *=")


def unreplaced(text: str, data: dict[str, Any]) -> list[str]:
    """Name the amounts that are still marked in a scenario's `text`, and still as written."""
    keys, found = data | (data.get("population") or {}), set()
    for written, key in _MARKED_KEY.findall(text):
        value = keys.get(key)
        amount = value.get("alpha") if isinstance(value, dict) else value
        if value == MADE_UP_PRIOR or repr(amount) == written:
            found.add(key)
    return [meaning for key, meaning in _MEANINGS.items() if key in found]
