"""The user's local modules count as its mechanism's code."""

import importlib
import json
import linecache
import sys
from types import ModuleType

import pytest

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.mechanism_choice import choose
from cachebid.experiments.harness.studies.folder import HELPERS, SweepFolder

MINE = """
from cachebid.mechanism import PostedPrice
{}

class M(PostedPrice):
    def __init__(self, market):
        {}
        super().__init__(market, price)
"""
WAYS = {
    "a name from a module": ("from helpers import PRICE as price", ""),
    "a module": ("import helpers as h", "price = h.PRICE"),
    "inside a method": ("", "from helpers import PRICE as price"),
    "through another module": ("from middle import price", ""),
    "through a package": ("import shop.prices", "price = shop.prices.PRICE"),
    "through a folder": ("from loose import prices", "price = prices.PRICE"),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    files = {
        "middle.py": "import helpers\nprice = helpers.PRICE",
        "shop/__init__.py": "",
        "shop/prices.py": "from .deeper import PRICE",
        "shop/deeper.py": "from helpers import PRICE",
        "loose/prices.py": "from helpers import PRICE",
        "helpers.py": "PRICE = 0.5",
        "unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", sys.path.copy())
    yield tmp_path
    for name in ("mine", "helpers", "middle"):
        sys.modules.pop(name, None)


def sweep(mechanism="mine.py:M", out="out"):
    return cachebid.sweep("two-bidders", "quality=1", mechanism, draws=1024, out=out)


@pytest.mark.parametrize("way", WAYS)
def test_an_edited_helper_makes_another_study(folder, way):
    (folder / "mine.py").write_text(MINE.format(*WAYS[way]))
    assert sweep().table.profit[0] == pytest.approx(0.25, abs=0.002)
    (folder / "unused.py").write_text("edited = True")
    assert sweep().summary["resumed"] == 1
    (folder / "helpers.py").write_text("PRICE = 0.9")
    with pytest.raises(InputError, match=f"another study .*{HELPERS}"):
        sweep()
    assert sweep(out="new").table.profit[0] == pytest.approx(0.09, abs=0.002)


def test_so_it_does_for_a_class_that_was_imported(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "mine.py").write_text(MINE.format(*WAYS["through another module"]))
    kind = importlib.import_module("mine").M
    sweep(kind)
    assert sweep(kind).summary["resumed"] == 1
    (folder / "helpers.py").write_text("PRICE = 0.9")
    with pytest.raises(InputError, match="another study"):
        sweep(kind)


def test_and_for_a_constant_of_a_script(folder):
    script = {"__name__": "__main__"}
    exec(MINE.format("price = 0.5", ""), script)
    sweep(script["M"])
    script["unused"] = 1
    assert sweep(script["M"]).summary["resumed"] == 1
    script["price"] = 0.9
    with pytest.raises(InputError, match="another study"):
        sweep(script["M"])


def test_a_run_sees_what_its_caller_has_set_in_a_helper(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "mine.py").write_text(MINE.format(*WAYS["a module"]))
    importlib.import_module("helpers").PRICE = 0.9
    result = cachebid.run("two-bidders", "mine.py:M", draws=1024)
    assert result.table.profit[0] == pytest.approx(0.09, abs=0.002)


def test_and_what_it_has_set_there_is_part_of_the_study(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "mine.py").write_text(MINE.format(*WAYS["a module"]))
    sweep()
    helpers = importlib.import_module("helpers")
    assert sweep().summary["resumed"] == 1
    helpers.PRICE = 0.9
    with pytest.raises(InputError, match=r"another study .*helpers\.PRICE"):
        sweep()


def test_a_fault_in_a_helper_is_named(folder):
    (folder / "mine.py").write_text(MINE.format(*WAYS["through a package"]))
    (folder / "helpers.py").write_text("\nPRICE = 1 / 0")
    with pytest.raises(InputError, match=r"ZeroDivisionError \(.*helpers.py, line 2\)"):
        sweep()


def test_a_folder_that_recorded_no_helpers_resumes_with_a_warning(folder):
    (folder / "mine.py").write_text(MINE.format(*WAYS["a module"]))
    sweep()
    study = json.loads((folder / "out/study.json").read_text())
    del study[HELPERS]
    (folder / "out/study.json").write_text(json.dumps(study))
    result = sweep()
    assert result.summary["resumed"] == 1 and "its points are stale" in result.findings[0]


def test_a_folder_knows_its_path(tmp_path):
    assert SweepFolder(tmp_path / "out", {}).path == tmp_path / "out"


def test_the_texts_of_a_file_are_its_own_and_those_that_it_imports(folder):
    (folder / "mine.py").write_text(MINE.format(*WAYS["through a package"]))
    names = ["mine.py", "helpers.py", "shop/__init__.py", "shop/prices.py", "shop/deeper.py"]
    texts = choose(f"{folder}/mine.py:M").given.texts()
    assert texts == {name: (folder / name).read_text() for name in names}
    assert choose("vcg").given.texts() == {}


def test_the_texts_of_an_imported_class_are_its_modules(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "mine", raising=False)  # the manual has a file of that name
    (folder / "mine.py").write_text(MINE.format(*WAYS["through another module"]))
    texts = choose(importlib.import_module("mine").M).given.texts()
    names = ["mine.py", "middle.py", "helpers.py"]
    assert texts == {name: (folder / name).read_text() for name in names}


@pytest.mark.parametrize("place, name", [("study.py", "study.py"), ("<cell 1>", "M.py")])
def test_the_text_of_a_class_in_a_script_or_a_notebook(folder, monkeypatch, place, name):
    text, main = MINE.format("price = 0.5", ""), ModuleType("__main__")
    if place == name:
        main.__file__ = place = str(folder / name)
        (folder / name).write_text(text)
    else:
        monkeypatch.setitem(linecache.cache, place, (0, None, text.splitlines(True), place))
    monkeypatch.setitem(sys.modules, "__main__", main)
    exec(compile(text, place, "exec"), vars(main))
    assert choose(main.M).given.texts() == {name: text}
