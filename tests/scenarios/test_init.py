"""The init command and the scenario that it writes."""

import json
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from cachebid.cli.init import init
from cachebid.mechanism.errors import InputError
from cachebid.scenarios.files import (
    InterestsSource,
    ValuesSource,
    read_interests,
    read_values,
)
from cachebid.scenarios.starter import init as write_starter

RATINGS = "user,film,rating\na,x,5\nb,x,4\nb,y,1\n"
BIDS = "bid\n10\n20\n30\n"


@pytest.fixture(autouse=True)
def in_a_folder_with_two_files(save, tmp_path, monkeypatch):
    save(RATINGS, "ratings.csv")
    save(BIDS, "bids.csv")
    monkeypatch.chdir(tmp_path)


def run_init(*arguments):
    app = typer.Typer()
    app.command()(init)
    arguments = ["--interests", "ratings.csv", "--values", "bids.csv", *arguments]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def load(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def test_init_says_what_it_understood_and_writes_the_scenario():
    said = run_init("--min-rating", "4", "--capacity", "2", "--out", "study")
    assert "encoding utf-8, separator comma, header on line 1" in said
    assert "skipped 1 row: rated below 4 (line 4)" in said
    assert load("study/scenario.toml") == {
        "quality": 1.0,
        "delivery_cost": {"alpha": 1.0, "power": 2},
        "capacity": 2,
        "population": {
            "interests": {
                "file": "../ratings.csv",
                "user": "user",
                "content": "film",
                "rating": "rating",
                "min_rating": 4.0,
            },
            "prior": {"kind": "samples", "file": "../bids.csv", "column": "bid"},
            # A tenth of what two users bring at the price 20: 2 * (20 - 1) * 2/3.
            "content_cost": 2.5,
        },
    }


def test_options_reach_the_scenario_and_json_is_one_object(save):
    save("1,234\n2,500\n", "bids.csv")
    options = ["--values-decimal", ",", "--values-header", "no", "--family", "lognorm"]
    result = json.loads(run_init(*options, "--user", "2", "--content", "1", "--json"))
    assert (result["users"], result["values"]["rows_used"]) == (2, 2)
    prior = load(result["scenario"])["population"]["prior"]
    assert (prior["decimal"], prior["header"], prior["family"]) == (",", False, "lognorm")


@pytest.mark.parametrize(
    "text",
    [
        '"a ""b"" \\ \x7f😀","c\nquality = 2"\n1,2\n3,4\n',
        "1::2::9\n3::4::9\n",
        "user,x,y\na,1,0\nb,1,1\n",
        '192.0.2.1 - - [10/Oct/2024:13:55:36 -0700] "GET /a HTTP/1.0" 200 23\n',
    ],
)
def test_scenario_reads_the_files_as_init_did(save, text):
    path = save(text, "it's {my} data #1/été.csv")
    starter = write_starter(path, "bids.csv", "deep/er/first.toml")
    population, base = load(starter.path)["population"], starter.path.parent
    interests = read_interests(InterestsSource(**population["interests"]), base)
    assert (len(interests.users), interests.matrix.nnz) == (starter.users, starter.pairs)
    assert interests.reading.columns == starter.interests.columns
    del population["prior"]["kind"]
    assert read_values(ValuesSource(**population["prior"]), base).values.tolist() == [10, 20, 30]


def test_an_edited_scenario_is_replaced_only_by_force():
    assert run_init() == run_init()
    Path("scenario.toml").write_text("quality = 3\n")
    with pytest.raises(InputError, match="--force"):
        run_init()
    assert load("scenario.toml") == {"quality": 3}
    run_init("--force")
    assert load("scenario.toml")["quality"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--capacity", "0"], "capacity"),
        (["--capacity", "nan"], "capacity"),
        (["--family", "poisson"], "not a continuous distribution"),
        (["--format", "tall"], "'long', 'wide' or 'log'"),
        (["--user", "0"], "position from 1"),
        (["--values-encoding", "klingon"], "not a text encoding"),
        (["--values-header", "maybe"], "true, false"),
        (["--min-rating", "6"], "no usable rows"),
        (["--out", "bids.csv"], "cannot be written"),
    ],
)
def test_bad_options_write_nothing(arguments, cause):
    with pytest.raises(InputError, match=cause):
        run_init(*arguments)
    assert not Path("scenario.toml").exists()


def test_values_of_nothing_are_refused(save):
    save("bid\n0\n0\n", "bids.csv")
    with pytest.raises(InputError, match="every value is 0"):
        run_init()
