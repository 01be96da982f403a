"""Crashes, closed pipes and Ctrl-C: the right exit code, and nothing half done."""

import csv
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cachebid
from cachebid.mechanism import Market, Uniform

CLEAR = ["clear", "two-bidders", "--reports", "0.9,0.3"]


def test_a_crash_does_not_exit_as_a_fault_found_does(command, monkeypatch):
    monkeypatch.setattr("cachebid.experiments.clear._findings", lambda *_: 1 / 0)
    done = command(*CLEAR)
    assert done.code == 3 and "ZeroDivisionError" in done.err


def test_nor_does_a_mechanism_that_exits(command, tmp_path):
    own = "import sys, cachebid\nclass M(cachebid.mechanism.VCG): clear = lambda *_: sys.exit(1)"
    (tmp_path / "mine.py").write_text(own)
    assert command(*CLEAR, "--mechanism", "mine.py:M").code == 3


def test_a_file_that_ends_early_is_a_crash_with_its_cause(command, monkeypatch):
    monkeypatch.setattr("cachebid.experiments.clear._findings", lambda *_: pickle.loads(b""))
    done = command(*CLEAR)
    assert done.code == 3 and "EOFError" in done.err


def test_sigterm_stops_a_command_as_ctrl_c_does(command, monkeypatch):
    def terminated(*_):
        assert callable(signal.getsignal(signal.SIGTERM))  # or this would end the tests
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("cachebid.experiments.clear._findings", terminated)
    done = command(*CLEAR)
    assert done.code == 143 and "Traceback" not in done.err
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("words", [CLEAR, ["run", "--help"]], ids=["table", "help"])
def test_a_closed_pipe_ends_quietly(words):
    reading, writing = os.pipe()
    os.close(reading)
    line = [sys.executable, "-m", "cachebid", *words]
    done = subprocess.run(line, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert done.returncode == 141 and "Error" not in done.stderr


def test_with_no_folder_for_its_cache_it_runs_and_says_so_once():
    code = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "from cachebid.mechanism import Market, Uniform\n"
        "import numpy\n"
        "print(Market([[1]], 0, Uniform(0, 2)).priors.types_at(numpy.array([[0.25]])))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[[0.5]]\n" and done.stderr.count("NUMBA_CACHE_DIR") == 1


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.usefixtures("no_figures")
def test_a_save_that_is_stopped_at_any_step_leaves_the_old_result_whole(tmp_path, monkeypatch):
    cachebid.run("two-bidders", "vcg", draws=64, out=tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    old, new = contents(tmp_path), cachebid.clear("two-bidders", "vcg", [0.9, 0.3])
    steps = iter(())

    def interrupting(real):
        def step(*arguments):
            answer = real(*arguments)
            if next(steps, None) == 0:
                raise KeyboardInterrupt
            return answer

        return step

    monkeypatch.setattr(os, "fsync", interrupting(os.fsync))
    monkeypatch.setattr(Path, "replace", interrupting(Path.replace))
    for delay in range(16):  # five files are written, six are moved away, and five moved in
        steps = iter(range(delay, -1, -1))
        with pytest.raises(KeyboardInterrupt):
            new.save(tmp_path)
        assert contents(tmp_path) == old
    new.save(tmp_path)
    assert set(contents(tmp_path)) == {
        "users.csv",
        "allocation.csv",
        "result.json",
        "report.html",
        "table.tex",
        "notes.csv",
    }


@pytest.mark.parametrize(
    "name", ["x\r=2+2", "x\n=2+2", "x\r\n@a", "x;=2+2", "x\t+1", 'x","=1', "\r=1"]
)
@pytest.mark.usefixtures("no_figures")
def test_no_part_of_a_name_becomes_a_formula(tmp_path, name):
    market = Market(np.eye(2), 0, Uniform(0, 1), user_names=[name, "bob"])
    cachebid.clear(market, "vcg", [0.9, 0.3], out=tmp_path)
    for delimiter in ",;\t":
        with (tmp_path / "users.csv").open(newline="") as file:
            rows = list(csv.reader(file, delimiter=delimiter))
        assert len(rows) == 3 and not any(
            cell.startswith(tuple("=+@")) for row in rows for cell in row
        )
    assert cachebid.load_result(tmp_path).table.user[0] == name


@pytest.mark.parametrize("place", ["agents.CachingModel.settle", "mechanism.PayAsBid.__init__"])
@pytest.mark.parametrize(
    "words",
    ["optimize --over quality=1:2 --workers 1", "sweep --vary quality=1,2 --workers 1", "run"],
)
def test_ctrl_c_inside_a_kernel_stops_the_command(command, monkeypatch, words, place):
    def as_numba_reports_it(*_, **__):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(f"cachebid.{place}", as_numba_reports_it)
    assert command(*words.split(), "two-bidders", "--mechanisms", "pay-as-bid").code == 130
