import signal
from pathlib import Path

import pandas as pd
import pytest

import mdaqap as package
from mdaqap.formats.instances import npz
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
    refuse("solve", saying="either an INSTANCE")
    refuse("solve", "absent", saying="absent: no such file")
    endless = ["solve", "instances/one", "--time-limit", 1e6]
    refuse(*endless, "--out", "instances", saying="is a folder")
    refuse(*endless, "--out", "c.yaml/f.csv", saying="cannot be written")
    refuse(*endless, "--plot", "f.doc", saying=".png")
    refuse(*endless, "--seed=-1", saying="negative")
    refuse(*endless, "--algorithm", "mda", saying="no setting 'time_limit'")
    for seconds in ("0", "nan", "inf"):
        refuse("solve", "instances/one", "--time-limit", seconds, saying="time_limit cannot be")


def test_solve_says_when_nothing_is_feasible():
    with Path("q.npz").open("wb") as file:
        npz.write(random_qubo(1, 12, **choose_exactly(13, 12)), file)
    done = mdaqap("solve", "q.npz", "--time-limit", 0.05)
    assert done.status == 1
    assert "no feasible solution" in done.err
    assert "penalty" in done.err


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
