"""Other people's solvers in our study, and ours in their code."""

import signal
import unittest
from pathlib import Path

import dimod
import dimod.testing
import pandas as pd
import psutil
import pytest

import mdaqap as package
from tests.helpers import finished_runs, mdaqap, refuse, start, succeed, wait_until

SOLVER_CODE = """
import itertools, os, pathlib, time
pathlib.Path("imported").write_text(str(os.getpid()))

def search(problem, seed, time_limit, how):
    print("chatter")
    if how == "Every":
        return list(itertools.permutations(range(problem.size)))
    if how == "hang":
        while True:
            10**10**8
    if how == "die":
        os._exit(7)
    return {"text": "hello", "ones": [range(1, 7)], "endless": itertools.repeat(range(6))}[how]
"""


def study(*ways, limit=0.05):
    Path("mine.py").write_text(SOLVER_CODE)
    Path("c.yaml").write_text(
        f"instances: instances/one\nseeds: 1\ntime_limit: {limit}\nvariants:\n"
        + "".join(
            f"- {{name: {how}, algorithm: 'mine.py:search', options: {{how: {how}}}}}\n"
            for how in ways
        )
    )


@pytest.mark.slow
def test_a_faulty_guest_fails_only_its_own_runs(project):
    study("hang", "die", "text", "ones", "missing", "Every", "endless")
    done = mdaqap("run", "c.yaml", "--out", "out", "--jobs", 2)
    assert done.status == 1
    for words in (
        "after its limit",
        "status 7",
        "not 'hello'",
        "count from 0",
        "KeyError: 'missing' (",
    ):
        assert words in done.err
    sizes = pd.read_csv("out/runs.csv").set_index("variant").front_size.to_dict()
    assert sizes == {
        "Every": len(package.solve("instances/one", iterations=20_000).costs),
        "endless": 1,
    }

    Path("imported").unlink()
    succeed("verify", "out")
    succeed("analyze", "out", "--no-plots")
    assert not Path("imported").exists()
    Path("mine.py").write_text(SOLVER_CODE + "# changed\n")
    refuse("run", "c.yaml", "--out", "out", saying="the file of its code has changed")


@pytest.mark.slow
def test_no_worker_outlives_its_parent(project):
    study("hang", limit=1000)
    parent = start("run", "c.yaml", "--out", "out")
    wait_until(lambda: Path("imported").exists() and Path("imported").read_text())
    worker = psutil.Process(int(Path("imported").read_text()))
    parent.kill()
    parent.communicate(timeout=60)  # The worker holds the same pipes.
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    assert finished_runs("out") == 0


@pytest.mark.slow
def test_runs_in_processes_equal_those_in_threads(project, monkeypatch):
    monkeypatch.setattr("mdaqap.study.local._SECONDS_WORTH_A_PROCESS", 0)
    for jobs in (1, 2):
        succeed("run", "c.yaml", "--set", "seeds=20", "--jobs", jobs, "--out", jobs)
    assert Path("1/fronts.csv").read_bytes() == Path("2/fronts.csv").read_bytes()


class Quick(package.Sampler):
    def sample(self, bqm, **parameters):
        return super().sample(bqm, iterations=50, **parameters)


@dimod.testing.load_sampler_bqm_tests(Quick)
class TestSamplerChecks(unittest.TestCase):
    pass


def test_our_sampler_finds_what_dimod_s_exact_solver_does():
    sampler, model = (
        package.Sampler(),
        dimod.generators.gnp_random_bqm("abcdefgh", 0.6, "SPIN", random_state=1),
    )
    dimod.testing.assert_sampler_api(sampler)
    best = dimod.ExactSolver().sample(model).first
    for own in (sampler, dimod.TruncateComposite(sampler, 1)):
        samples = own.sample(model, iterations=2000, num_reads=2)
        assert samples.first.energy == pytest.approx(best.energy)

    cqm, (a, b) = dimod.CQM(), (dimod.Integer(name, upper_bound=300) for name in "ab")
    cqm.set_objective(-a - 2 * b)
    cqm.add_constraint(a + 3 * b <= 500)
    first = sampler.sample_cqm(cqm, iterations=50_000).first
    assert (first.energy, first.is_feasible) == (-433, True)


@pytest.mark.slow
def test_ctrl_c_keeps_what_a_guest_has_yielded(project):
    Path("mine.py").write_text(
        "import pathlib, time\n"
        "def search(problem, seed, time_limit):\n"
        "    yield [5, 4, 3, 2, 1, 0]\n"
        "    pathlib.Path('yielded').touch()\n"
        "    time.sleep(1e6)\n"
    )
    process = start("solve", "instances/one", "--algorithm", "mine.py:search", "--out", "f.csv")
    try:
        wait_until(Path("yielded").exists)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 130
    assert pd.read_csv("f.csv").solution.tolist() == ["6 5 4 3 2 1"]
