"""The modules that some code imports from the user's own files, and not from packages."""

import ast
import contextlib
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import decode_source, resolve_name
from pathlib import Path
from typing import NamedTuple


class Source(NamedTuple):
    path: str
    text: str
    is_package: bool


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def as_files(modules: Mapping[str, Source]) -> dict[str, str]:
    """Their texts, by their paths below the folder that they are imported from."""
    return {
        name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py"): source.text
        for name, source in modules.items()
    }


def is_local(name: str, path: str) -> bool:
    """Whether a worker elsewhere would lack it."""
    if name.partition(".")[0] in ("cachebid", *sys.stdlib_module_names):
        return False
    place = Path(path).absolute()
    is_installed = any(map(place.is_relative_to, _installed_folders()))
    return not is_installed and {"site-packages", "dist-packages"}.isdisjoint(place.parts)


@cache
def _installed_folders() -> list[str]:
    return [
        sysconfig.get_path("purelib"),
        sysconfig.get_path("platlib"),
        site.getusersitepackages(),
    ]


def imported_by(text: str, package: str, folders: list[str]) -> dict[str, Source]:
    """By name: those that it imports anywhere, those that they import, and so on."""
    found: dict[str, Source] = {}
    waiting, tried = list(_names_in(text, package)), set()
    while waiting:
        name = waiting.pop()
        if name in tried:
            continue
        tried.add(name)
        if (source := _find(name, folders)) is not None:
            found[name], parent = source, name.rpartition(".")[0]
            waiting += _names_in(source.text, name if source.is_package else parent)
    return dict(sorted(found.items()))


def _names_in(text: str, package: str) -> Iterator[str]:
    """Each with the packages that hold it."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):  # loading it will say so
        return
    for name in (name for node in nodes for name in _imports(node, package)):
        parts = name.split(".")
        yield from (".".join(parts[: count + 1]) for count in range(len(parts)))


def _imports(node: ast.AST, package: str) -> list[str]:
    match node:
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom() if node.level <= package.count(".") + bool(package):
            module = resolve_name("." * node.level + (node.module or ""), package)
            return [f"{module}.{alias.name}" for alias in node.names]
        case ast.Call(args=[ast.Constant(value=str(name)), *_]):
            is_import = ast.unparse(node.func).endswith(("import_module", "__import__"))
            return [name] * is_import
    return []


def _find(name: str, folders: list[str]) -> Source | None:
    """Without importing anything. A package's folder may lack its `__init__.py`."""
    top, *rest = name.split(".")
    usual, nearest = (top and PathFinder.find_spec(top, own) for own in (sys.path, folders))
    if not nearest or (usual and usual.origin and not is_local(name, usual.origin)):
        return None  # an installed package is not displaced by a file of its name
    first = nearest.origin or next(iter(nearest.submodule_search_locations or [""]))
    stem = Path(first.removesuffix("__init__.py").removesuffix(".py")).joinpath(*rest)
    if not is_local(name, first):
        return None
    for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            return Source(str(file), decode_source(file.read_bytes()), file.parent == stem)
    return Source(str(stem / "__init__.py"), "", is_package=True) if stem.is_dir() else None
