"""A faulty search gets its file, its line and what to do, and never outlasts its budget."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import InputError, load, run_experiment, solve, tune
from mdaqap.solvers.search import watchdog
from tests.helpers import (
    mdaqap,
    points,
    python,
    random_qap,
    refuse,
    run,
    start,
    succeed,
    wait_until,
)

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.slow]
QAP = random_qap(1, 6)
HEAD = "import numpy as np\ndef helper(x, move):\n    x.apply(move)\ndef mine(search, size=3):\n"
WALK = "x = search.random_solution(); while search.step():;  x.apply(np.random.randint(size))"
WALK += ";  search.front.add(x)"


def written(body):
    """Its first line is line 5."""
    Path("mine.py").write_text(HEAD + "".join(f"    {line}\n" for line in body.split("; ")))
    return "mine.py:mine"


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("x.changes(x.moves)", "line 6, `x.changes.x.moves.`: there is no move 15"),
        ("helper(x, -1)", "line 3, `x.apply.move.`: there is no move -1"),
        ("search.front.load(0, x)", "line 6.*no member 0"),
        ("search.archive(2).put(1, x)", "line 6.*from 0 to len.. = 0"),
        ("search.archive(0).put(0, x)", "line 6.*is full"),
        ("search.archive(10**15)", "line 6.*GB of memory"),
        ("print(x.costs[2])", "line 6.*out of bounds"),
        ("search.penalty = np.ones(3)", "line 6.*ValueError"),
        ("if size > 5:;  y = x.copy(); y.apply(0)", "line 8.*(has|with) a value"),
        ("x.apply(1.0)", "line 6.*(whole number|an integer)"),
        ("x.cost", "line 6.*'cost'"),
        ("search.front.add(x.costs)", "line 6.*must be a solution"),
        ("search.front.add(x); search.front.costs[0, 0] = 0", "line 7.*(be changed|read-only)"),
    ],
)
def test_a_fault_is_named_with_its_line(statement, words, compiled):
    search = written(f"x = search.random_solution(); {statement}")
    with pytest.raises(InputError, match=f"mine.py.*{words}"):
        run(QAP, "search", search=search, iterations=5, compile=compiled)


def test_what_cannot_run_is_refused_before_any_run():
    command = "run", "c.yaml", "--set", "algorithm=search", "--set", f"search={written('open(1)')}"
    refuse(*command, saying="needs a budget")
    refuse(*command, "--set", "iterations=9", saying=["line 5, `open(1)`", "compile: false"])
    refuse(*command[:4], "--set", "iterations=9", saying="name the function")
    assert not Path("results").exists()


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("loop", ["while True:;  size += 1", "while True:;  search.step()"])
def test_a_loop_that_ignores_the_budget_is_ended_and_keeps_its_front(loop, compiled):
    search = written(f"search.front.add(search.random_solution()); {loop}")
    result = run(QAP, "search", search=search, time_limit=0.2, compile=compiled)
    assert len(result.costs) == 1
    assert "past its budget, and was ended in mine.py, line" in result._notes[0]


def test_with_no_time_limit_a_loop_with_no_step_fails(monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.05)
    with pytest.raises(InputError, match="made no step"):
        run(QAP, "search", search=written("while True:;  size += 1"), iterations=5)


def test_ctrl_c_ends_a_loop_with_no_step():
    search = written("search.front.add(search.random_solution()); print('go'); while size: pass")
    flags = "--algorithm=search", f"--set=search={search}", "--iterations=5", "--out=front.csv"
    process = start("solve", "instances/one", *flags, env={"PYTHONUNBUFFERED": "1"})
    wait_until(lambda: process.stdout.readline() in ("go\n", ""))
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    process.communicate()
    assert len(pd.read_csv("front.csv")) == 1


def test_python_and_compiled_code_do_the_same():
    search = written(WALK)
    first, second = (
        run(QAP, "search", search=search, iterations=300, compile=own) for own in (1, 0)
    )
    assert points(first) == points(second)


def test_arrays_and_solutions_outlive_their_owners():
    def hoard(search):
        costs = [search.random_solution().costs for _ in range(3000)]
        copies = [row.copy() for row in costs]
        solutions = [search.random_solution() for _ in range(300)]
        before = [x.energies for x in solutions]
        for x in solutions:
            x.copy().apply(0)
        for row in range(300):
            if (costs[row] != copies[row]).any() or (before[row] != solutions[row].energies).any():
                raise ValueError("overwritten")
        if len(set([row[0] for row in costs])) < 100:  # noqa: C403
            raise ValueError("shared")

    run(QAP, "search", search=hoard, iterations=1)


def test_an_edit_to_a_constant_or_a_helper_is_never_served_from_the_cache():
    body = "def mine(search):\n    for _ in range(steps.count()):\n        search.step()\n"
    Path("mine.py").write_text(f"import steps\n{body}")
    Path("c.yaml").write_text(
        "{instances: instances/one, seeds: 1, iterations: 99, "
        "algorithm: search, search: 'mine.py:mine'}"
    )
    for number, (count, more) in enumerate([(3, 0), (4, 0), (4, 0), (4, 1)]):
        Path("steps.py").write_text(f"N = {count}\ndef count():\n    return N + {more}\n")
        notes = start("run", "c.yaml", "--out", number).communicate()[1]
        assert load(str(number)).runs.iterations.tolist() == [count + more]
        assert ("ompiling" in notes) == (number != 2)


def test_grids_traces_targets_resuming_and_rerun():
    study = {"instances": "instances", "seeds": 2, "algorithm": "search", "search": written(WALK)}
    study |= {"iterations": 400, "grid": {"size": [2, 15]}}
    results = run_experiment(study | {"trace": 5}, "out").results
    assert set(results.runs.variant) == {
        f"search-mine-size={n}-iterations=400-trace=5" for n in (2, 15)
    }
    assert results.traces.groupby(["instance", "variant", "seed"]).iteration.nunique().eq(5).all()
    untraced = run_experiment(study, "plain").results.fronts
    assert sorted(untraced.solution) == sorted(results.fronts.solution)
    assert run_experiment(study | {"trace": 5, "seeds": 3}, "out").finished == 4
    succeed("rerun", "out", "--trust", "--out", "again")
    written(WALK + ";  pass")
    with pytest.raises(InputError, match=r"mine\.py"):
        run_experiment(study | {"trace": 5}, "out")
    best = solve(QAP, iterations=2000).costs[0]
    result = solve(QAP, algorithm="mosa", iterations=10**12, target=best)
    assert result.seconds_to_target is not None
    assert (result.costs <= best).all(axis=1).any()


def test_a_timed_trace_and_tuning():
    trace = run(QAP, "psa", time_limit=0.05, trace=6).trace
    assert 2 <= len(trace) <= 6
    assert (np.diff([point.seconds for point in trace]) > 0).all()
    study = {"instances": "instances", "iterations": 300}
    assert {"hot", "cold", "chains"} <= set(
        tune(study | {"algorithm": "mosa"}, "a", runs=40).trials
    )
    mine = {"algorithm": "search", "search": written(WALK), "tune": {"size": [1, 15]}}
    assert tune(study | mine, "b", runs=40).settings["options"] == {"size": 15}


def test_a_failed_run_is_reported_and_the_rest_go_on():
    search = written("x = search.random_solution(); x.apply(np.random.randint(30))")
    flags = (
        "--set=algorithm=search",
        f"--set=search={search}",
        "--set=iterations=1",
        "--set=seeds=8",
    )
    done = mdaqap("run", "c.yaml", *flags)
    assert done.status == 1
    assert "line 6" in done.err
    assert 0 < len(load("results/c").runs) < 16


@pytest.mark.parametrize("compiled", [True, False])
def test_a_search_ends_under_a_profiler(compiled):
    settings = {"search": written(WALK), "compile": compiled}
    code = "import sys, mdaqap; qap = mdaqap.read_instance('instances/one')\n"
    code += "sys.setprofile(lambda *_: None)\n"
    code += f"print(mdaqap.solve(qap, algorithm='search', iterations=9, settings={settings}).moves)"
    with python(code) as process:
        try:
            assert process.communicate(timeout=120)[0] == "9\n"
        finally:
            process.kill()


def test_a_cached_search_finds_the_parts_of_numba_that_it_calls():
    settings = {"search": written(f"size = len({{str(size), 'a'}}); {WALK}")}
    code = "import mdaqap; qap = mdaqap.read_instance('instances/one')\n"
    code += f"print(mdaqap.solve(qap, algorithm='search', iterations=9, settings={settings}).moves)"
    assert [python(code).communicate()[0] for _ in range(2)] == ["9\n"] * 2
