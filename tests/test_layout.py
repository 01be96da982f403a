"""import-linter holds the order of the folders. These are the rules that it cannot state."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]


@pytest.mark.parametrize("top", LAYERS.values())
def test_every_folder_of_code_is_a_package_and_so_goes_into_the_wheel(top):
    folders = {file.parent for file in (ROOT / top).rglob("*.py")}
    assert folders and [own for own in folders if not (own / "__init__.py").exists()] == []


DOORS = {"interim", "progress", "regret", "replays", "rounds", "sampling", "search"}


@pytest.mark.parametrize("folder", ["experiments", "app"])
def test_the_agents_are_reached_only_through_their_doors(folder):
    text = "".join(file.read_text() for file in (ROOT / folder).rglob("*.py"))
    assert set() < set(re.findall(r"from cachebid\.agents\.([\w.]+) import", text)) <= DOORS
