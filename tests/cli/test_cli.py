import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mdaqap as package
from mdaqap.formats.instances import npz
from tests.helpers import (
    ROOT,
    choose_exactly,
    enumerate_qap,
    mdaqap,
    random_qap,
    random_qubo,
    refuse,
    start,
    succeed,
)

pytestmark = pytest.mark.usefixtures("project")


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )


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


PROBE = """
import numpy as np
from mdaqap.compiled.jit import on_compile
from mdaqap.compiled.probe import probe
with on_compile(lambda: print("compiled", end=" ")):
    print(probe(np.{}(1)))
"""


def test_the_cache_is_shared_safely_and_never_stale(project):
    copy = shutil.copytree(ROOT / "mdaqap", "mdaqap", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = Path(copy, "compiled")
    helper = "from mdaqap.compiled.jit import inline\n@inline\ndef add(x): return x + {}\n"
    (kernels / "helper.py").write_text(helper.format(1))
    (kernels / "probe.py").write_text(
        "from mdaqap.compiled.jit import kernel\nfrom mdaqap.compiled.helper import add\n"
        "@kernel\ndef probe(x): return add(x)\n"
    )
    # A file in the way stands in for a read-only install, which does not bind root.
    (kernels / "__pycache__").touch()

    def outputs(*kinds, cache=project / "cache"):
        processes = [
            python(PROBE.format(kind), XDG_CACHE_HOME=str(cache), NUMBA_CACHE_DIR="")
            for kind in kinds
        ]
        return [process.communicate()[0].strip() for process in processes]

    assert outputs("int64", "float64") == ["compiled 2", "compiled 2.0"]
    assert outputs("int64", "float64") == ["2", "2.0"]
    (kernels / "helper.py").write_text(helper.format(10))
    assert outputs("int64") == ["compiled 11"]
    for path in (project / "cache").rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert outputs("int64") == ["compiled 11"]
    assert outputs("int64", cache=project / "c.yaml/nowhere") == ["compiled 11"]
