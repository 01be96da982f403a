"""The variables and attributes that a function writes to, such as a log, a counter or a cache."""

import dis
from collections.abc import Iterator
from types import CodeType

_CHANGING_METHODS = frozenset(
    {"add", "append", "appendleft", "clear", "discard", "extend", "insert", "pop", "popitem"}
    | {"popleft", "put", "remove", "setdefault", "update", "write"}
)
_ITEM_WRITES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")
_ATTRIBUTE_READS = ("LOAD_ATTR", "LOAD_METHOD")


def written_by(code: CodeType) -> Iterator[str]:
    """It reads bytecode, since code typed at a prompt has no source.

    In `a.b[k] = x`, the steps that read `a` and `b` and the one that stores begin in one column.
    So what a step writes to is the last name that was read from where it begins.
    """
    outer = [name for name in code.co_freevars if name != "self"]
    last_read: dict[object, str | None] = {}  # None for a local variable
    for step in dis.get_instructions(code):
        start = step.positions and (step.positions.lineno, step.positions.col_offset)
        kind, name, owner = step.opname, step.argval, last_read.get(start)
        is_outer = kind.endswith("_GLOBAL") or (name in outer and kind.endswith("_DEREF"))
        if kind.startswith("STORE") and (is_outer or (kind == "STORE_ATTR" and owner)):
            yield name
        elif kind in _ITEM_WRITES or (kind in _ATTRIBUTE_READS and name in _CHANGING_METHODS):
            yield from filter(None, [owner])
        elif kind.startswith("LOAD") and kind != "LOAD_CONST":
            is_shared = is_outer or kind in _ATTRIBUTE_READS or name == "cls"
            last_read[start] = name if is_shared else None
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from written_by(inner)
