"""Saving many files as one step."""

from pathlib import Path

import pytest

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
