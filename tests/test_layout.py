"""import-linter holds the order of the folders. This is the rule that it cannot state."""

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
