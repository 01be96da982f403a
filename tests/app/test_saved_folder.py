"""A saved folder repeats its result, after the user's own files have changed or gone."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cachebid
from cachebid.experiments.harness.lists import join_words, split_words

pytestmark = pytest.mark.usefixtures("no_figures")

RULE = """
from cachebid.mechanism import VCG
from kept_floor import FLOOR

class Floored(VCG):
    def __init__(self, market):
        super().__init__(market, reserve=FLOOR)
"""
TOWN = """
[population]
interests = { file = "data/views.csv" }
prior = { kind = "uniform", low = 0, high = 1 }
content_cost = 0
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize("is_absolute", [False, True])
def test_the_folder_keeps_the_code_and_names_the_data(command, tmp_path, is_absolute):
    views = 'user,content\n"Lee, Ann",a\nbob,b\n'
    write({"my, rules/rule.py": RULE, "my, rules/kept_floor.py": "FLOOR = 0.25\n"})
    write({"town.toml": TOWN, "data/views.csv": views})
    rule = f'"{(tmp_path if is_absolute else Path()) / "my, rules/rule.py"}:Floored"'
    words = ["run", "town.toml", "--mechanisms", f"{rule},vcg", "--draws", 64, "--out", "out"]
    assert command(*words, "--mix", '"Lee, Ann=shade:0.5"').code == 0
    first = cachebid.load_result("out")
    shutil.rmtree("my, rules")

    instructions = Path("out/repeat/README.txt").read_text()
    assert (
        "data/views.csv" in instructions and "data/views.csv" in Path("out/report.html").read_text()
    )
    shutil.move("data", "out/repeat")
    repeat = shlex.split(instructions.splitlines()[2])
    done = subprocess.run(
        [sys.executable, "-m", *repeat, "--json"], cwd="out/repeat", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    again = [own["profit"]["mean"] for own in json.loads(done.stdout)["mechanisms"].values()]
    assert again == first.table.profit.tolist() and again[0] != again[1]


def test_a_loaded_result_saves_the_same_copies_and_a_later_result_removes_them(command):
    write({"rule.py": RULE.replace("kept_floor", "other_floor"), "other_floor.py": "FLOOR = 0.5\n"})
    command("run", "two-bidders", "--mechanisms", "rule.py:Floored", "--draws", 64, "--out", "out")
    Path("other_floor.py").unlink()
    cachebid.load_result("out").save("copy")
    assert Path("copy/repeat/other_floor.py").read_text() == "FLOOR = 0.5\n"
    cachebid.run("two-bidders", "vcg", draws=64, out="copy")
    assert not list(Path("copy").rglob("*.py"))


@pytest.mark.parametrize("name", ["../../escaped.py", "/escaped.py", "C:\\escaped.py"])
def test_a_damaged_result_cannot_save_outside_its_folder(tmp_path, name):
    result = cachebid.run("two-bidders", "vcg", draws=64)
    inputs = {"command": "", "scenario": None, "code": {name: ""}, "data_files": []}
    result.provenance["inputs"] = inputs
    with pytest.raises(cachebid.InputError, match="outside its folder"):
        result.save(tmp_path / "a/b")


def test_an_audit_of_a_name_with_a_comma_repeats(command):
    write({"town.toml": TOWN, "data/views.csv": 'user,content\n"Lee, Ann",a\nbob,b\n'})
    first = cachebid.audit("town.toml", "vcg", users=["Lee, Ann"], draws=64)
    again = json.loads(command(*shlex.split(first.provenance["command"])[1:], "--json").out)
    assert again["findings"] == first.findings and again["command"] == first.provenance["command"]


@given(st.lists(st.text(' ,"()[]ab=:', min_size=1)))
def test_any_names_survive_a_list(words):
    assert split_words(join_words(words)) == words
