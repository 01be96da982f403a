"""Saving many files as one step."""

import os
import stat
from pathlib import Path

import pytest

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.results.storage import write_together


def tree(folder):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {name: path.read_text() if path.is_file() else None for name, path in paths.items()}


def test_names_may_have_folders_and_those_left_empty_go(tmp_path):
    write_together(tmp_path, {"a.py": "1", "repeat/a.py": "2", "repeat/shop/b.py": "3"}, [])
    assert tree(tmp_path)["repeat/shop/b.py"] == "3"
    write_together(tmp_path, {"repeat/a.py": "4"}, ["repeat/a.py", "repeat/shop/b.py", "gone/c"])
    assert tree(tmp_path) == {"a.py": "1", "repeat": None, "repeat/a.py": "4"}


@pytest.mark.parametrize("moves", range(4))
def test_a_stopped_save_leaves_the_folders_as_they_were(tmp_path, monkeypatch, moves):
    write_together(tmp_path, {"a": "old", "old/deep/b": "old"}, [])
    before, replace, steps = tree(tmp_path), Path.replace, iter(range(moves, -1, -1))

    def interrupted(source, target):
        replace(source, target)
        if next(steps) == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_together(tmp_path, {"a": "new", "new/deep/b": "new"}, ["old/deep/b"])
    assert tree(tmp_path) == before


def test_a_file_in_the_place_of_a_folder_is_kept_and_so_is_the_new_result(tmp_path):
    (tmp_path / "repeat").write_text("mine")
    with pytest.raises(InputError, match=r"a\.py: .* a file has the name of its folder.*unsaved-1"):
        write_together(tmp_path, {"b": "1", "repeat/a.py": "2"}, [])
    kept = {name: text for name, text in tree(tmp_path).items() if text}
    assert kept == {"repeat": "mine", "unsaved-1/b": "1", "unsaved-1/repeat/a.py": "2"}


def refuse(monkeypatch, method, locked):
    """As Windows does for a file that Excel has open: it can be read, and no more."""
    real = getattr(Path, method)

    def refusing(path, *arguments, **keywords):
        if path == locked and "rb" not in (*arguments, *keywords.values()):
            raise PermissionError(13, "It is being used by another process")
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, refusing)


@pytest.mark.parametrize("name, more", [("run", {}), ("sweep", {"vary": "quality=1"})])
def test_a_table_that_is_open_elsewhere_stops_a_command_before_its_work(
    tmp_path, monkeypatch, name, more
):
    options = {"mechanisms": "vcg", "draws": 64, "out": tmp_path, **more}
    getattr(cachebid, name)("two-bidders", **options)
    (tmp_path / "notes.csv").write_text("mine")
    refuse(monkeypatch, "open", tmp_path / "notes.csv")
    getattr(cachebid, name)("two-bidders", **options)
    refuse(monkeypatch, "open", tmp_path / "results.csv")
    said = []
    with pytest.raises(InputError, match=r"results\.csv: .* another program has it open"):
        getattr(cachebid, name)("two-bidders", progress=said.append, **options)
    assert said == []


def test_one_that_is_opened_during_the_work_loses_neither_result(tmp_path, monkeypatch):
    cachebid.run("two-bidders", "vcg", draws=64, out=tmp_path)
    old = (tmp_path / "results.csv").read_bytes()
    refuse(monkeypatch, "replace", tmp_path / "results.csv")
    with pytest.raises(InputError, match=r"results\.csv: .*Excel.* new ones are in .*unsaved-1"):
        cachebid.run("two-bidders", "optimal", draws=64, out=tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == old
    saved = [cachebid.load_result(tmp_path / own).table.mechanism[0] for own in ("", "unsaved-1")]
    assert saved == ["vcg", "optimal"]


def test_files_are_staged_in_folders_with_the_usual_permissions(tmp_path, monkeypatch):
    """On Windows a file inherits them, and keeps them when it is moved."""
    (tmp_path / "usual").mkdir()
    modes, replace = set(), Path.replace

    def noting(source, target):
        above = source.parents[: len(source.relative_to(tmp_path).parts) - 1]
        modes.update(stat.S_IMODE(os.stat(folder).st_mode) for folder in above)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", noting)
    write_together(tmp_path, {"a": "1"}, [])
    assert modes == {stat.S_IMODE(os.stat(tmp_path / "usual").st_mode)}
