"""What was released keeps working. Each folder beside this file was made by that commit."""

import inspect
import json
import shutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from markets import first_price
from pages import run_examples

import cachebid
from cachebid.agents import CachingModel
from cachebid.cli.commands import app
from cachebid.figures import captions
from cachebid.mechanism import Market, PayAsBid, Uniform
from cachebid.report import render_report

HERE = Path(__file__).parent
INTERFACES = [json.loads(file.read_text()) for file in sorted(HERE.glob("*/interface.json"))]


def released(part):
    return sorted({item for interface in INTERFACES for item in interface[part].items()})


def each_file(name, pattern):
    files = sorted(HERE.glob(pattern))
    return pytest.mark.parametrize(name, files, ids=[f"{f.parts[-3]}-{f.stem}" for f in files])


@pytest.mark.parametrize("module, names", released("names"))
def test_its_names_are_still_public(module, names):
    module = import_module(module)
    assert all(name in module.__all__ and hasattr(module, name) for name in names.split())


@pytest.mark.parametrize("function, arguments", released("functions"))
def test_its_arguments_keep_their_names_and_places(function, arguments):
    """A star marks one that could be given only by name."""
    by_place = [name for name in arguments.split() if not name.startswith("*")]
    present = list(inspect.signature(attrgetter(function)(cachebid)).parameters)
    assert present[: len(by_place)] == by_place
    assert set(arguments.replace("*", "").split()) <= set(present)


@pytest.mark.parametrize("kind, members", released("members"))
def test_its_classes_keep_their_members(kind, members):
    model = CachingModel(PayAsBid(first_price(1, 1)))
    model.step()
    made = {type(each): each for each in (model, model.market, model.provider, model.users[0])}
    kind = attrgetter(kind)(cachebid)
    declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    assert set(members.split()) <= {*dir(made.get(kind, kind)), *declared}


def test_the_models_earlier_methods_give_what_they_gave():
    stepped, batched = (CachingModel(PayAsBid(first_price(1, 1)), seed=3) for _ in range(2))
    one_by_one, at_once = stepped.play_rounds(5, True), batched.play_rounds(5, one_by_one=False)
    assert np.array_equal(one_by_one.reports, at_once.reports)
    assert np.array_equal(at_once.types, stepped.ranks(range(5)))
    assert stepped.round == batched.round == 5 and stepped.users[0].type == at_once.types[-1, 0]
    survey = stepped.survey([0], 2**14)
    assert (survey.gains[0], survey.mean_gains[0]) == pytest.approx((1 / 4, 1 / 12), abs=0.002)
    assert survey.worst.better_report == pytest.approx(0.5, abs=0.02)


def test_the_first_releases_search_can_still_be_put_together():
    model = CachingModel(PayAsBid(Market(np.ones((2, 1)), 1, Uniform(0, 1))))
    profile = model.profile()
    assert model.speakers().tolist() == [0] and model.cohorts("ab").tolist() == [0, 1]
    assert model.width == 3 and model.is_parallel(profile)
    assert model.fresh_draws().ranks(range(4)).shape == (4, 2)
    tally = model.provider.quote(np.array([0, 0]), np.array([[np.nan, 0.25]]), "fast")
    tally.add(tally.prepare(model.sampler(profile.reports)(range(4096))))
    assert tally.take()[0][0] == pytest.approx([0, 0.25], abs=0.002)


@pytest.mark.parametrize("name, flags", released("flags"))
def test_its_flags_are_still_there(name, flags):
    parameters = typer.main.get_command(app).commands[name].params
    assert set(flags.split()) <= {flag for parameter in parameters for flag in parameter.opts}


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
@each_file("page", "*/manual/*.md")
def test_its_manuals_examples_still_run(page, command, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    assert list(run_examples(page, command))


@each_file("file", "*/results/*.json")
def test_its_results_open_whole_and_can_be_shown(file):
    result = cachebid.load_result(file)
    stored, again = json.loads(file.read_text()), result.to_dict(with_tables=True)
    for column in (c for own in (stored, again) for table in own["tables"].values() for c in table):
        del column["float"]  # a hint for reading, which pandas may settle otherwise
    assert again == stored
    assert result.findings[0] in repr(result) and "<table>" in render_report(result, {}, {})
    assert list(result.figures()) == list(captions(result)) != []
    assert all(len(caption.split()) > 5 for caption in captions(result).values())


def test_its_finished_sweep_opens_and_needs_no_work(tmp_path):
    folder = shutil.copytree(HERE / "f02ec14/sweep", tmp_path / "sweep")
    stored = cachebid.load_result(folder)
    assert stored.table.profit.tolist() == pytest.approx([1 / 3, 2 / 3], abs=0.01)
    resumed = cachebid.sweep("two-bidders", {"quality": [1, 2]}, "vcg", draws=1024, out=folder)
    assert resumed.summary["resumed"] == 2
    assert resumed.table[stored.table.columns].equals(stored.table)
    assert resumed.table.hit_ratio.tolist() == stored.table.served.tolist()


def test_its_half_finished_sweep_resumes_to_the_table_that_it_would_have_made(command, tmp_path):
    folder = shutil.copytree(HERE / "f02ec14/half-finished-sweep", tmp_path / "sweep")
    whole = cachebid.load_result(HERE / "f02ec14/results/sweep.json")
    words = "--vary quality=1:3 --vary users.*.prior.high=1,2 --mechanisms vcg,posted-price"
    done = command(
        "sweep", "two-bidders", *words.split(), "--draws=64", "--workers=1", "--out", folder
    )
    resumed = cachebid.load_result(folder)
    assert done.code == 0 and resumed.summary["resumed"] == 3
    pd.testing.assert_frame_equal(resumed.table[whole.table.columns], whole.table)


def test_its_sweep_of_parameters_and_behaviours_resumes(tmp_path):
    folder = shutil.copytree(HERE / "efcb15b/half-finished-sweep", tmp_path / "sweep")
    whole = cachebid.load_result(HERE / "efcb15b/results/sweep.json")
    vary = {"mechanism.reserve": [0, 0.5], "mix.truthful": [0.5, 1]}
    resumed = cachebid.sweep("two-bidders", vary, "vcg", draws=64, workers=1, out=folder)
    assert resumed.summary["resumed"] == 2
    pd.testing.assert_frame_equal(resumed.table[whole.table.columns], whole.table)


def test_a_market_made_in_python_is_still_the_same_study(tmp_path):
    folder = shutil.copytree(HERE / "efcb15b/sweep-of-a-python-market", tmp_path / "sweep")
    market = Market([[1, 0], [1, 1]], 0.25, Uniform(0, 1), sizes=[1, 2])
    resumed = cachebid.sweep(market, {"capacity": [1, 2]}, "vcg", draws=64, out=folder)
    assert resumed.summary["resumed"] == 2


def test_its_sweep_of_budgets_resumes(tmp_path):
    folder = shutil.copytree(HERE / "b7ba53e/half-finished-sweep", tmp_path / "sweep")
    whole = cachebid.load_result(HERE / "b7ba53e/results/sweep.json")
    vary = {"budget": [0.25, 2], "quality": [1, 2]}
    resumed = cachebid.sweep("two-bidders", vary, "posted-price", draws=64, workers=1, out=folder)
    assert resumed.summary["resumed"] == 2 and resumed.table.converged.all()
    stored = resumed.table.quality == 1
    assert resumed.table.profit[stored].tolist() == pytest.approx(
        whole.table.profit[stored].tolist()
    )
    # That release's price ignored the budget of 0.25, and this one's keeps within it.
    assert resumed.table.profit[~stored].tolist() == pytest.approx([0.25 * 7 / 8, 0.5], abs=0.02)
    assert any("from another release" in text for text in resumed.summary["warnings"])
