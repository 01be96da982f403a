"""A value that a notebook's class uses belongs to the study, wherever the class keeps it."""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.own_code.given import GivenClass
from cachebid.experiments.harness.studies.folder import HELPERS, STUDY_FILE

CELL = """
import dataclasses, enum, fractions, functools, types
import numba, numpy as np, pandas as pd, scipy.stats
from cachebid.agents import Strategy
from cachebid.mechanism import Discrete, PostedPrice
{before}

class M(PostedPrice):
    {member}
    def __init__(self, market{arguments}):
        super().__init__(market, {price})
{after}
"""
WAYS = {
    "a default": {"arguments": ", price=X", "price": "price"},
    "a keyword's default": {"arguments": ", *, price=X", "price": "price"},
    "a class attribute": {"member": "cost = X", "price": "self.cost"},
    "an attribute set later": {"after": "M.cost = X", "price": "self.cost"},
    "an attribute found by text": {"member": "cost = X", "price": "getattr(self, 'cost')"},
    "a property": {"member": "cost = property(lambda _, x=X: x)", "price": "self.cost"},
    "a cached property": {
        "member": "cost = functools.cached_property(lambda _: X)",
        "price": "self.cost",
    },
    "a static method": {"member": "f = staticmethod(lambda x=X: x)", "price": "self.f()"},
    "an inner class": {"member": "class Terms: cost = X", "price": "self.Terms.cost"},
    "another class": {"before": "class A: cost = X\nclass B(A): pass", "price": "B.cost"},
    "a list": {"before": "P = [X]", "price": "P[0]"},
    "a dict in a dict": {"before": "P = {'a': {'b': X}}", "price": "P['a']['b']"},
    "a set": {"before": "P = {X, 'a', 'b', 'c'}", "price": "min(P - set('abc'))"},
    "a long array": {"before": "P = np.zeros(5000); P[2500] = X", "price": "P.max()"},
    "a table": {"before": "P = pd.DataFrame({'a': ['b'], 'p': [X]})", "price": "P.p[0]"},
    "a namespace": {"before": "P = types.SimpleNamespace(p=X)", "price": "P.p"},
    "a dataclass": {
        "before": "@dataclasses.dataclass(slots=True)\nclass C: p: float\nP = C(X)",
        "price": "P.p",
    },
    "an enum": {"before": "class P(enum.Enum): A = X", "price": "P.A.value"},
    "a fraction": {"before": "P = fractions.Fraction(X)", "price": "float(P)"},
    "a distribution": {"before": "P = scipy.stats.norm(X)", "price": "P.mean()"},
    "a prior": {"before": "P = Discrete([X])", "price": "P.mean"},
    "a function's default": {"before": "def f(x=X): return x", "price": "f()"},
    "a function in a dict": {"before": "P = {'f': lambda: X}", "price": "P['f']()"},
    "a partial": {"before": "f = functools.partial(float, X)", "price": "f()"},
    "a closure": {"before": "f = (lambda p: lambda: p[0])([X])", "price": "f()"},
    "a cached function": {"before": "f = functools.cache(lambda: X)", "price": "f()"},
    "a compiled function": {"before": "f = numba.njit(lambda: X)", "price": "f()"},
    "objects that all hold each other": {
        "before": "class N: p = X\nP = [N() for _ in range(30)]\nfor n in P: n.others = P[:]",
        "price": "P[0].p",
    },
}


def cell(value, before="", member="", arguments="", price="", after=""):
    text = CELL.format(**locals())
    return f"X = {value}\n{text}"


def defined(value, **parts):
    names = {"__name__": "__main__"}
    exec(cell(value, **parts), names)
    return names["M"]


@pytest.fixture
def sweep(tmp_path):
    def run(mechanism, out="out", **more):
        options = {"draws": 1024, "out": tmp_path / out, **more}
        return cachebid.sweep("two-bidders", "quality=1", mechanism, **options)

    return run


@pytest.mark.parametrize("way", WAYS)
def test_an_edited_value_makes_another_study(sweep, way):
    kind = defined(0.5, **WAYS[way])
    assert sweep(kind).table.profit[0] == pytest.approx(0.25, abs=0.002)
    for same in (kind, defined(0.5, **WAYS[way])):
        again = sweep(same)
        assert again.summary["resumed"] == 1 and len(again.findings) == 1
    with pytest.raises(InputError, match="another study"):
        sweep(defined(0.9, **WAYS[way]))


def test_the_refusal_names_what_was_edited(sweep):
    kind = defined(0.5, **WAYS["a class attribute"])
    sweep(kind)
    kind.cost = 0.9
    with pytest.raises(InputError, match=r"another study .*: M\.cost\)"):
        sweep(kind)


def test_so_does_a_parameter_whose_label_hides_the_edit(sweep):
    kind, prices = defined(0, arguments=", prices=None", price="prices.max()"), np.zeros(5000)
    sweep(partial(kind, prices=prices))
    prices[2500] = 0.5
    with pytest.raises(InputError, match="another study"):
        sweep(partial(kind, prices=prices))


def test_so_does_a_behaviours_attribute(sweep):
    own = "class M(Strategy):\n factor = X\n def report(self, types): return self.factor * types"
    sweep("vcg", mix=defined(0.5, price="0", after=own))
    assert sweep("vcg", mix=defined(0.5, price="0", after=own)).summary["resumed"] == 1
    with pytest.raises(InputError, match=r"another study .*M\.factor"):
        sweep("vcg", mix=defined(0.9, price="0", after=own))


def test_a_log_that_the_class_keeps_is_no_edit_but_is_mentioned(sweep):
    kind = defined(0.5, before="LOG = []", price="LOG.append(1) or 0.5")
    sweep(kind, out="{study}")
    again = sweep(kind, out="{study}")
    assert again.summary["resumed"] == 1 and "LOG changed" in again.summary["warnings"][0]


def test_each_value_gets_its_own_folder_where_the_study_names_it(sweep):
    results = [sweep(defined(x, **WAYS["a default"]), "{study}") for x in (0.5, 0.9, 0.5, 0.9)]
    assert [own.summary["resumed"] for own in results] == [0, 0, 1, 1]
    profits = [own.table.profit[0] for own in results]
    assert profits == pytest.approx([0.25, 0.09] * 2, abs=0.002)


def test_a_folder_whose_values_are_of_another_version_resumes_with_a_warning_once(sweep):
    file = sweep(defined(0.5, **WAYS["a default"]), "{study}").folder / STUDY_FILE
    study = {key: own for key, own in json.loads(file.read_text()).items() if "values" not in key}
    study[HELPERS] = [dict.fromkeys(study[HELPERS][0], "hashed another way")]
    file.write_text(json.dumps(study | {"records the values that its classes use": True}))
    result = sweep(defined(0.5, **WAYS["a default"]), "{study}")
    assert result.summary["resumed"] == 1 and "its points are stale" in result.findings[0]
    with pytest.raises(InputError, match="another study"):
        sweep(defined(0.9, **WAYS["a default"]), file.parent.name)


@pytest.mark.slow
def test_equal_values_are_the_same_study_in_another_process():
    cells = [cell(0.5, **parts) for parts in WAYS.values()]
    script = (
        "import json, sys\n"
        "from cachebid.experiments.harness.own_code.given import GivenClass\n"
        "for cell in json.load(sys.stdin):\n"
        "    exec(cell, names := {'__name__': '__main__'})\n"
        "    print(GivenClass(names['M']).helpers())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=json.dumps(cells),
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "1"},
    )
    here = [str(GivenClass(defined(0.5, **parts)).helpers()) for parts in WAYS.values()]
    assert printed.splitlines() == here
