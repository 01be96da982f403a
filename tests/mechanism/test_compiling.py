"""Numba's cache: what it cannot track, and what a damaged or shared one must not break."""

import ast
import importlib
import sys
from pathlib import Path

import pytest
from numba.core.caching import Cache, CacheImpl

import cachebid
from cachebid.mechanism.compiling import kernel

ROOT = Path(__file__).parents[2]
SOURCES = [
    file
    for top in ("mechanism", "agents", "scenarios", "experiments")
    for file in (ROOT / top).rglob("*.py")
]
OWN = """
from numba import njit
from cachebid.mechanism import PostedPrice
from terms import PRICE

@njit(cache=True)
def price():
    return PRICE

class M(PostedPrice):
    def __init__(self, market):
        super().__init__(market, price())
"""


def foreign_names_in_kernels(text):
    """Those from our other files, or computed from them, that a kernel's body uses."""

    def names(*nodes):
        return {own.id for node in nodes for own in ast.walk(node) if isinstance(own, ast.Name)}

    foreign, used = set(), set()
    for node in ast.parse(text).body:
        match node:
            case ast.ImportFrom(module="arrays"):  # only the names of types
                pass
            case ast.ImportFrom() if node.level or node.module.startswith("cachebid"):
                foreign |= {alias.asname or alias.name for alias in node.names}
            case ast.Assign() if names(node.value) & foreign:
                foreign |= names(*node.targets)
            case ast.FunctionDef() if names(*node.decorator_list) & {"kernel", "inner_kernel"}:
                used |= names(*node.body)
    return foreign & used


def test_no_kernel_compiles_in_anything_from_another_file():
    faulty = "from .a import B\nC = 2 * B\n@kernel()\ndef f(x): return C * x"
    assert foreign_names_in_kernels(faulty) == {"C"}
    found = {file.name: foreign_names_in_kernels(file.read_text("utf-8")) for file in SOURCES}
    assert {name: own for name, own in found.items() if own} == {}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [str(tmp_path), *sys.path])
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "jit.py").write_text(OWN)
    (tmp_path / "terms.py").write_text("PRICE = 0.5")
    yield tmp_path
    forget_own_modules()


def forget_own_modules():
    """As a new process would have."""
    for name in [name for name in sys.modules if name.startswith("cachebid_user_")]:
        del sys.modules[name]
    for name in ("jit", "terms"):
        sys.modules.pop(name, None)
    sys.meta_path[:] = [own for own in sys.meta_path if type(own).__name__ != "_Importer"]


def price_under(name):
    forget_own_modules()
    return cachebid.clear("two-bidders", name, [0.95, 0.95]).table.payment.max()


def test_a_users_cached_function_works_under_any_spelling_of_its_path(folder):
    for path in ("jit.py", "./jit.py", folder / "jit.py", "jit.py"):
        assert price_under(f"{path}:M") == pytest.approx(0.5)
    forget_own_modules()
    assert importlib.import_module("jit").price() == 0.5
    assert price_under("jit.py:M") == pytest.approx(0.5)


def test_it_is_compiled_once_until_a_helper_is_edited(folder):
    price_under("jit.py:M")
    (compiled,) = folder.glob("__pycache__/*.nbc")
    written = compiled.stat().st_mtime_ns
    price_under("jit.py:M")
    assert compiled.stat().st_mtime_ns == written
    (folder / "terms.py").write_text("PRICE = 0.9")
    assert price_under("jit.py:M") == pytest.approx(0.9)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda own: own[:40], lambda own: bytes(len(own))]
)
def test_a_damaged_cache_file_is_written_anew(tmp_path, monkeypatch, ending, damage):
    def double(x):
        return 2 * x

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    kernel()(double)(1)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert kernel()(double)(2) == 4
    mended = kernel()(double)
    assert mended(3) == 6 and mended.stats.cache_hits


def test_numba_is_as_it_was_for_everyone_else(folder):
    price_under("jit.py:M")
    parts = Cache.load_overload, Cache.save_overload, *CacheImpl._locator_classes
    assert {own.__module__ for own in parts} == {"numba.core.caching"}
