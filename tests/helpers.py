"""Small problems, brute-force oracles, and ways to run the command line."""

import io
import os
import re
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from itertools import permutations, product
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from mdaqap import Qap, Qubo, cli
from mdaqap.formats.fronts.reading import Expected, read_runs
from mdaqap.formats.instances import paquete
from mdaqap.study.solving.solver import Solver

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "mdaqap"]


def random_qap(seed, size, objectives=2, *, wild=False):
    """A wild one is asymmetric, with diagonals and negative entries."""
    rng = np.random.default_rng(seed)
    matrices = rng.integers(-20 if wild else 0, 60, (objectives + 1, size, size))
    if not wild:
        matrices = np.triu(matrices, 1) + np.triu(matrices, 1).transpose(0, 2, 1)
    return Qap(matrices[1:], matrices[0])


def random_matrices(seed, size, count, density=1.0):
    rng = np.random.default_rng(seed)
    return rng.integers(-50, 51, (count, size, size)) * (rng.random((size, size)) < density)


def choose_exactly(count, size):
    """The constraint (sum(x) - count)², as keywords for Qubo."""
    matrix = np.ones((size, size)) - 2 * count * np.eye(size)
    return {"constraint": matrix, "constraint_constant": count**2}


def random_qubo(seed, size, objectives=2, **options):
    return Qubo(random_matrices(seed, size, objectives), **options)


def write_qap(path, problem):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        paquete.write(problem, file)
    return path


def run(problem, algorithm, seed=1, **settings):
    return Solver.configure(algorithm, settings).run(problem, seed)


def brute_front(points, maximise=False):
    """The distinct non-dominated rows, as a set of tuples."""
    signs = np.where(maximise, -1, 1)
    left, front = np.unique(points * signs, axis=0), set()
    while len(left):
        front.add(tuple(left[0] * signs))
        left = left[(left < left[0]).any(axis=1)]
    return front


def qap_costs(problem, places):
    between = problem.distances[np.ix_(places, places)]
    return (problem.flows * between).sum(axis=(1, 2))


def enumerate_qap(problem):
    every = permutations(range(problem.size))
    return brute_front(np.array([qap_costs(problem, places) for places in every]))


def enumerate_qubo(matrices, maximise=False, ones=None):
    bits = np.array(list(product((0, 1), repeat=len(matrices[0]))))
    bits = bits if ones is None else bits[bits.sum(axis=1) == ones]
    return brute_front(np.array([((bits @ q) * bits).sum(axis=1) for q in matrices]).T, maximise)


def points(result):
    return set(map(tuple, result.costs))


def assert_valid(problem, result):
    assert problem.is_feasible(result.solutions).all()
    np.testing.assert_allclose(
        problem.evaluate(result.solutions), result.costs, rtol=1e-12, atol=1e-12
    )
    assert len(points(result)) == len(result.costs)
    assert brute_front(result.costs, problem.maximise) == points(result)


class Exit(NamedTuple):
    status: int
    out: str
    err: str


def mdaqap(*arguments):
    """Run the command line in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    argv = ["mdaqap", *map(str, arguments)]
    with mock.patch("sys.argv", argv), redirect_stdout(out), redirect_stderr(err):
        status = cli._status()
    return Exit(status or 0, out.buffer.getvalue().decode(), err.getvalue())


def succeed(*arguments):
    done = mdaqap(*arguments)
    assert done.status == 0, done.err
    return done


def refuse(*arguments, saying):
    done = mdaqap(*arguments)
    assert done.status == 2, done
    for words in [saying] if isinstance(saying, str) else saying:
        assert words in done.err
    return done


def start(*arguments, **options):
    """Run the command line in a new process."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def finished_runs(folder):
    path = Path(folder) / "runs.csv"
    return max(path.read_bytes().count(b"\n") - 1, 0) if path.exists() else 0


def put_on_time(folder, limit):
    """A busy machine can make any run late, and a late variant gets no verdict."""
    journal = Path(folder) / "journal.jsonl"
    times = r'"(seconds|seconds_to_answer)":"[^"]+"'
    text, count = re.subn(times, rf'"\1":"{limit}"', journal.read_text())
    assert count
    journal.write_text(text)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )


def shaped_qap(seed, size=5):
    """Each mix of symmetric and asymmetric matrices, with and without negative entries."""
    wild = random_qap(seed, size, wild=True)
    flows, distances = wild.flows, wild.distances
    if seed & 1:
        flows = flows + flows.transpose(0, 2, 1)
    if seed & 2:
        distances = distances + distances.T
    return Qap(abs(flows), abs(distances)) if seed & 4 else Qap(flows, distances)


def runs_in(path):
    return [run.costs for run in read_runs(path, Expected())]


ODD_LAYOUT = ["--locations=rooms.csv", "--flows=trips.csv", "--current=today.csv"]


def write_odd_layout():
    """With names that a spreadsheet, a browser or Matplotlib would take for more than text."""
    Path("rooms.csv").write_text("name,x,y\np,0,0\nq #2,1,0\nr,2,0\ns,4,0\n")
    Path("trips.csv").write_text(
        "from,to,trips\n=Kitchen,</script>,9\n</script>,$x$,1\n=Kitchen,$x$,1\n"
    )
    Path("today.csv").write_text("facility,location\n=Kitchen,p\n</script>,s\n$x$,r\n")
