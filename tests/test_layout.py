"""import-linter holds the order of the folders. These are the rules that it cannot state."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = {
    ".".join([package, *file.parent.relative_to(ROOT / top).parts]): file.parent
    for package, top in SETUP["package-dir"].items()
    for file in (ROOT / top).rglob("*.py")
}


@pytest.mark.parametrize("package", sorted(FOLDERS))
def test_a_folder_goes_into_the_wheel(package):
    assert package in SETUP["packages"]


DOORS = {"interim", "progress", "regret", "replays", "rounds", "sampling", "search"}


@pytest.mark.parametrize("folder", ["experiments", "app"])
def test_the_agents_are_reached_only_through_their_doors(folder):
    text = "".join(file.read_text() for file in (ROOT / folder).rglob("*.py"))
    assert set() < set(re.findall(r"from cachebid\.agents\.([\w.]+) import", text)) <= DOORS
