import errno
import os
import re
import signal
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import mdaqap as package
from mdaqap._system import limits
from mdaqap.formats.instances import npz
from mdaqap.problems.families.table import FAMILIES
from mdaqap.results.locking import locked
from mdaqap.solvers.algorithms import ALGORITHMS
from tests.helpers import (
    choose_exactly,
    enumerate_qap,
    mdaqap,
    python,
    random_qap,
    random_qubo,
    refuse,
    start,
    succeed,
)

pytestmark = pytest.mark.usefixtures("project")


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys, mdaqap.cli; print({'numpy', 'numba', 'pandas', 'pydantic'} & set(sys.modules))"
    )
    assert python(code).communicate()[0] == "set()\n"
    assert start("--version").communicate()[0] == f"mdaqap {package.__version__}\n"
    assert all(getattr(package, name).__name__ == name for name in package.__all__)


@pytest.mark.parametrize(("command", "names"), [("solve", ALGORITHMS), ("generate", FAMILIES)])
def test_help_names_every_choice(command, names):
    assert set(names) <= set(re.findall(r"\w+", succeed(command, "--help").out))


def test_solve_writes_the_front_and_a_picture():
    done = succeed(
        "solve", "instances/one", "--iterations", 9000, "--out", "f.csv", "--plot", "f.png"
    )
    front = pd.read_csv("f.csv")
    assert list(front.columns) == ["f1", "f2", "solution"]
    assert set(zip(front.f1, front.f2, strict=True)) == enumerate_qap(random_qap(0, 6))
    assert "compromise" in done.out
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")
    Path("instances/one.front").write_text(
        f"{front.f1[0]} {front.f2[0]}\n{front.f1[1]} 999999\n0 0\n"
    )
    assert (
        "3 points, this matches 1 and dominates 1"
        in succeed("solve", "instances/one", "--iterations", 9000).out
    )


def test_solve_refuses_bad_arguments_before_searching():
    refuse("solve", saying="either an instance")
    refuse("solve", "absent", saying="absent: no such file")
    endless = ["solve", "instances/one", "--time-limit", 1e6]
    refuse(*endless, "--out", "instances", saying="is a folder")
    refuse(*endless, "--out", "c.yaml/f.csv", saying="cannot be written")
    refuse(*endless, "--plot", "f.doc", saying=".png")
    refuse(*endless, "--seed=-1", saying="negative")
    refuse(*endless, "--algorithm", "mda", "--set", "population=3", saying="no setting")
    for seconds in ("0", "nan", "inf"):
        refuse("solve", "instances/one", "--time-limit", seconds, saying="time_limit cannot be")


def test_solve_says_when_nothing_is_feasible():
    with Path("q.npz").open("wb") as file:
        npz.write(random_qubo(1, 12, **choose_exactly(13, 12)), file)
    done = mdaqap("solve", "q.npz", "--iterations", 1000)
    assert done.status == 1
    assert "no feasible solution exists" in done.err
    done = mdaqap("solve", "q.npz", "--algorithm", "mda")
    assert (done.status, "penalty" in done.err) == (1, True)


@pytest.mark.slow
def test_ctrl_c_writes_the_best_front_so_far():
    process = start("solve", "instances/one", "--time-limit", 1e6, "--out", "f.csv")
    try:
        assert any("Front of" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed = process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert process.returncode == 130
    assert "interrupted" in printed
    assert len(pd.read_csv("f.csv")) == len(enumerate_qap(random_qap(0, 6)))


def test_an_output_goes_through_a_link_and_matches_its_suffix():
    Path("f.txt").symlink_to("kept/front")
    succeed("solve", "instances/one", "--iterations", 9, "--out", "f.txt")
    assert Path("f.txt").is_symlink()
    assert Path("kept/front").read_text().startswith("f1,f2")
    for name in ("f.json", "f.NPY"):
        refuse(
            "solve", "instances/one", "--time-limit", 1e6, "--out", name, saying="end it in .csv"
        )


@pytest.mark.slow
def test_a_terminal_that_lacks_a_letter_gets_its_code():
    Path("q.csv").write_text(",Łódź,b\nŁódź,1,0\nb,0,1\n", encoding="utf-8")
    process = start("inspect", "q.csv", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "\\u0141" in process.communicate()[0]


def test_memory_is_checked_for_all_jobs(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 3e8)
    refuse("solve", "instances/one", "--jobs", 8, saying="fewer --jobs")
    Path("c.yaml").write_text("{instances: instances, algorithm: pls, iterations: 9}")
    refuse("run", "c.yaml", "--jobs", 8, saying="fewer --jobs")
    monkeypatch.setattr("mdaqap._system.threads.available_cores", lambda: 8)
    monkeypatch.setattr("mdaqap._system.threads.available_memory", lambda: 3e8)
    assert "only 1 of the 8 cores" in succeed("run", "c.yaml").err


def test_a_batch_runs_where_there_are_no_locks(monkeypatch):
    monkeypatch.setattr("fcntl.flock", mock.Mock(side_effect=OSError(errno.ENOSYS, "none")))
    assert "4 seeds would do" in succeed("run", "c.yaml", "--out", "out").err
    with locked(Path("out")):
        refuse("run", "c.yaml", "--out", "out", saying="another mdaqap")
