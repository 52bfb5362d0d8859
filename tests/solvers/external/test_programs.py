"""Programs as rivals, and the one clock that they share with functions."""

import json
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

from mdaqap import InputError, Qubo, read_instance, solve
from mdaqap.solvers.external.printed import solutions_in
from tests.helpers import (
    assert_valid,
    choose_exactly,
    enumerate_qap,
    finished_runs,
    mdaqap,
    points,
    random_qap,
    random_qubo,
    refuse,
    run,
    start,
    succeed,
    wait_until,
)

FIRST, SECOND = "echo 0 1 2 3 4 5", "echo 6 5 4 3 2 1"


def configure(**config):
    Path("c.yaml").write_text(yaml.safe_dump({"instances": "instances/one", "seeds": 1, **config}))


def script(text, name="rival.sh"):
    Path(name).write_text(f"#!/bin/sh\n{textwrap.dedent(text)}\n")
    Path(name).chmod(0o755)


def program(text, arguments="", **config):
    script(text)
    configure(algorithm="program", command=f"./rival.sh {arguments}", **config)
    return mdaqap("run", "c.yaml", "--out", "r")


def runs():
    return pd.read_csv("r/runs.csv")


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_solutions_are_found_among_other_lines():
    text = b"n = 3\n12.5 9 2 0 1\r\nbest: [3, 1, 2]\n1 1 2\n2 3 4\n0 1 x\n\xff\n1 2"
    assert solutions_in(random_qap(1, 3), [text]).tolist() == [[2, 0, 1], [2, 0, 1]]
    text = b"-7 0110\n-7 1 0 0 1\n0 1 2 0\n01101\nnan 0 0 0\n"
    assert solutions_in(random_qubo(1, 4), [text]).tolist() == [[0, 1, 1, 0], [1, 0, 0, 1]]
    dimod = pytest.importorskip("dimod")
    spins = Qubo(dimod.BQM({"a": 1, "b": -1}, {}, 0, "SPIN"))
    assert solutions_in(spins, [b"-1 +1"]).tolist() == [[0, 1]]


@pytest.mark.slow
def test_each_placeholder_stays_one_argument(project):
    Path("show.py").write_text(
        "import json, os, sys\n"
        "seen = [open(sys.argv[1]).read(), os.listdir(), *sys.argv[2:]]\n"
        f"json.dump(seen, open({str(project / 'seen')!r}, 'w'))\n"
        "print(*range(6))\n"
    )
    command = (
        f"{sys.executable} show.py {{instance}} -s{{seed}} {{time_limit}} {{a}} {{b}} {{{{c}}}}"
    )
    options = {"a": "x; rm 'y' {seed}", "b": "1.10"}
    configure(algorithm="program", command=command, options=options, time_limit=30, seeds=[7])
    succeed("run", "c.yaml", "--out", "r")
    instance = Path("instances/one").read_text()
    assert json.loads(Path("seen").read_text()) == [
        instance,
        [],
        "-s7",
        "30",
        *options.values(),
        "{c}",
    ]
    assert runs().variant[0].startswith("show-")


@pytest.mark.slow
def test_what_it_prints_as_it_ends_counts(project):
    text = f"trap '{SECOND}; exit' TERM\n{FIRST}\nsleep 60 & wait"
    assert program(text, time_limit=0.5, trace=5).status == 0
    assert runs().iterations[0] == 2
    assert runs().seconds[0] >= 0.5
    assert pd.read_csv("r/traces.csv").iteration.unique().tolist() == [1, 2]
    succeed("verify", "r")


@pytest.mark.slow
def test_one_that_ignores_sigterm_gains_nothing(project):
    done = program(f"trap '' TERM\n{FIRST}\nsleep 1.2\n{SECOND}\nsleep 60", time_limit=0.5)
    assert "late was left out" in done.err
    assert pd.read_csv("r/fronts.csv").solution.tolist() == ["1 2 3 4 5 6"]


@pytest.mark.slow
def test_its_file_is_read_again_if_it_is_written_afresh(project):
    assert program(f"{FIRST} > $1\nsleep 0.5\n{SECOND} > $1\necho 1 0 2 3 4 5", "{out}").status == 0
    assert runs().iterations[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("echo no licence >&2; exit 3", ["status 3", "rival.sh", "no licence"]),
        ("exit 4", ["status 4", "printed nothing"]),
        (f"{FIRST}; kill -SEGV $$", ["Segmentation"]),
        ("trap '' TERM; sleep 60", ["after its limit"]),
    ],
)
def test_a_failure_shows_the_command_and_its_output(project, text, words):
    done = program(text, time_limit=0.5)
    assert done.status == 1
    assert all(word in done.err for word in words), done.err
    assert len(done.err) < 2000
    assert "rival.sh" in next(Path("r/logs").iterdir()).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["true", "tr -d '\\n' < /dev/zero", f"trap '' TERM; sleep 1; {FIRST}"]
)
def test_a_run_with_no_answer_in_time_has_an_empty_front(project, text):
    assert program(text, time_limit=0.2).status == 0
    assert runs().front_size.tolist() == [0]


@pytest.mark.slow
def test_a_flood_of_solutions_is_checked(project):
    assert program("yes 0 1 2 3 4 5", time_limit=0.25).status == 0
    assert runs().front_size[0] == 1


@pytest.mark.slow
def test_a_daemon_ends_with_its_run(project):
    assert program(f"setsid sleep 60 & echo $! > {project}/pid\n{FIRST}").status == 0
    assert is_gone(int(Path("pid").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(project, number):
    script(
        f"here=$PWD; cd {project}; (setsid sleep 600 & echo $! $$ $here > part); "
        "mv part pids; sleep 600"
    )
    configure(algorithm="program", command="./rival.sh")
    parent = start("run", "c.yaml", "--out", "r")
    wait_until(Path("pids").exists)
    parent.send_signal(number)
    parent.communicate(timeout=60)
    *pids, folder = Path("pids").read_text().split()
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids) and not Path(folder).exists(), 30)
    assert finished_runs("r") == 0


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"command": "./absent"}, "build it"),
        ({"command": "no-such-program-anywhere"}, "install it"),
        ({"command": "echo {sed}"}, "'seed'"),
        ({"command": "echo {time_limit}"}, "no time_limit"),
        ({"command": "echo", "options": {"tenure": 3}}, "no {tenure}"),
        ({"command": "echo > file"}, "no shell"),
        ({"command": "echo 'open"}, "quotes"),
        ({}, "needs a command"),
    ],
)
def test_a_wrong_command_is_refused_before_any_run(project, config, words):
    configure(algorithm="program", **config)
    refuse("run", "c.yaml", "--out", "r", saying=words)


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["rival.sh", "table"])
def test_an_edit_is_noticed_on_resuming(project, edited):
    Path("table").write_text("1")
    assert program(FIRST, depends=["table"]).status == 0
    Path(edited).write_text(Path(edited).read_text() + "#")
    refuse("run", "c.yaml", "--out", "r", saying=f"{edited} has changed")


@pytest.mark.slow
def test_exit_codes_say_which_statuses_are_not_failures(project):
    assert program(f"{FIRST}; exit 10").status == 1
    assert program(f"{FIRST}; exit 10", exit_codes=[0, 10]).status == 0
    assert runs().variant.tolist() == ["rival"]
    assert "1 of 1 run" in succeed("rerun", "r", "--out", "again", "--trust").out


@pytest.mark.slow
def test_options_and_flags_stay_text_and_their_files_are_found(project):
    Path("answer").write_text("0 1 2 3 4 5\n")
    text = '[ "$1" = answer ] && [ "$2" = --from=answer ] && cat "$1"'
    assert program(text, "{name} --from=answer", options={"name": "answer"}).status == 0
    assert runs().front_size.tolist() == [1]


@pytest.mark.slow
def test_tune_fills_a_programs_options(project):
    script(f'{FIRST}\nif [ "$1" = 1e3 ]; then {SECOND}; echo 1 0 3 2 5 4; echo 2 4 0 1 3 5; fi')
    configure(algorithm="program", command="./rival.sh {mode}", seeds=2)
    Path("c.yaml").write_text(Path("c.yaml").read_text() + 'tune: {mode: ["off", "1e3"]}')
    succeed("tune", "c.yaml", "--runs", 20, "--out", "t")
    assert "mode: '1e3'" in Path("t/best.yaml").read_text()
    succeed("run", "t/best.yaml", "--out", "r")


@pytest.mark.slow
def test_a_search_gives_the_same_fronts_as_a_function_and_as_a_program(project):
    Path("both.py").write_text(
        "import random, sys\n"
        "def search(problem, seed, time_limit, steps):\n"
        "    rng = random.Random(seed)\n"
        "    for _ in range(steps):\n"
        "        yield rng.sample(range(6), 6)\n"
        "if __name__ == '__main__':\n"
        "    for row in search(None, int(sys.argv[1]), None, int(sys.argv[2])):\n"
        "        print(*row)\n"
    )
    variants = [
        {"algorithm": "both.py:search", "options": {"steps": 50}},
        {
            "algorithm": "program",
            "command": f"{sys.executable} both.py {{seed}} {{iterations}}",
            "iterations": 50,
        },
    ]
    configure(variants=variants, seeds=3)
    succeed("run", "c.yaml", "--out", "r")
    first, second = (
        own.drop(columns="variant") for _, own in pd.read_csv("r/fronts.csv").groupby("variant")
    )
    assert first.to_numpy().tolist() == second.to_numpy().tolist()


FUNCTIONS = """
import itertools, random, subprocess, sys, time
import numpy as np

def dumps(problem, seed, time_limit):
    every = list(itertools.permutations(range(6)))[:100]
    time.sleep(time_limit)
    yield from every

def dawdles(problem, seed, time_limit):
    yield range(6)
    time.sleep(time_limit + 0.5)
    yield range(5, -1, -1)

def spoils(problem, seed, time_limit):
    first = problem.flows.any()
    problem.flows[:] = 0
    return [random.sample(range(6), 6), np.random.permutation(6)] * int(first)

def has_a_child(problem, seed, time_limit):
    busy = "import time\\nwhile time.process_time() < 0.3: pass"
    subprocess.run([sys.executable, "-c", busy])
    open("pid", "w").write(str(subprocess.Popen(["sleep", "60"]).pid))
    return range(6)

def complains(problem, seed, time_limit):
    print("the matrix is singular")
    raise ValueError
"""


def function(name, **config):
    Path("mine.py").write_text(FUNCTIONS)
    configure(algorithm=f"mine.py:{name}", **config)
    return mdaqap("run", "c.yaml", "--out", "r", "--jobs", 1)


@pytest.mark.slow
def test_an_archive_that_is_yielded_at_the_limit_counts(project):
    function("dumps", time_limit=2)
    assert runs().iterations[0] == 100


@pytest.mark.slow
def test_what_is_left_out_as_late_is_noted(project):
    assert "late was left out" in function("dawdles", time_limit=0.1).err
    assert runs().iterations[0] == 1


@pytest.mark.slow
def test_each_run_has_its_own_problem_and_random_numbers(project):
    function("spoils", seeds=[1, 2, 3])
    fronts = pd.read_csv("r/fronts.csv")
    shutil.rmtree("r")
    function("spoils", seeds=[3])
    assert runs().iterations.tolist() == [2]
    assert (
        pd.read_csv("r/fronts.csv").solution.tolist() == fronts[fronts.seed == 3].solution.tolist()
    )


@pytest.mark.slow
def test_a_functions_children_count_and_end_with_it(project):
    function("has_a_child")
    assert runs().cpu_seconds[0] >= 0.28
    assert is_gone(int(Path("pid").read_text()))


def test_a_failed_function_leaves_a_log(project):
    assert function("complains").status == 1
    log = Path("r/logs/one.complains.1.log").read_text()
    assert "Traceback" in log
    assert "ValueError" in log


@pytest.mark.slow
def test_a_variant_with_more_cores_gets_no_verdict(project):
    succeed("run", "c.yaml", "--out", "r", "--set", "time_limit=0.02")
    assert "cores" not in succeed("analyze", "r", "--no-plots", "--indicator", "cpu_seconds").err
    table = runs()
    table["seconds"] = 0.02  # A busy machine can make a run late, which is another reason.
    table["cpu_seconds"] = table.seconds * np.where(table.algorithm == "sbda", 4, 1)
    table.to_csv("r/runs.csv", index=False)
    Path("r/journal.jsonl").unlink()
    succeed("analyze", "r", "--no-plots")
    tests = pd.read_csv("r/analysis/tests.csv")
    not_lost = tests[~tests.better.str.startswith("mda")]  # It may still lose.
    assert len(not_lost) >= 4
    assert not_lost.reason.str.contains("SB-DA used").all()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_example_in_c_finds_a_whole_front(project):
    succeed("init", "program")
    subprocess.run(["make", "-C", "program", "tabu"], check=True, capture_output=True)
    problem = read_instance("instances/one")
    settings = {"command": "program/tabu {instance} {seed} 4 {iterations}"}
    for own in (problem, random_qap(3, 6, 3, wild=True)):
        result = solve(own, algorithm="program", iterations=500, settings=settings)
        assert points(result) == enumerate_qap(own)
    succeed("run", "program/study.yaml", "--set", "seeds=1", "--out", "r")
    succeed("verify", "r")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nsga3", "moead", "smsemoa"])
@pytest.mark.parametrize("problem", [random_qap(1, 5), random_qubo(1, 6, 3)], ids=["qap", "qubo"])
def test_pymoos_algorithms_find_most_of_a_small_front_and_repeat(algorithm, problem):
    first, again = (run(problem, algorithm, iterations=15, population=28) for _ in range(2))
    assert_valid(problem, first)
    assert points(first) == points(again)
    assert (first.iterations, first.moves > 28) == (15, True)
    whole = points(solve(problem, algorithm="exact"))
    assert len(points(first) & whole) >= len(whole) / 3


def test_moead_refuses_constraints():
    with pytest.raises(InputError, match="no constraints"):
        solve(random_qubo(1, 6, **choose_exactly(2, 6)), algorithm="moead", iterations=2)


@pytest.mark.parametrize("algorithm", ["nsga3", "moead", "smsemoa"])
def test_pymoos_algorithms_say_what_they_cannot_take(project, algorithm):
    Path("q.qubo").write_text("p qubo 0 2 2 1\n0 0 1\n1 1 -1\n0 1 2\n")
    configure(algorithm=algorithm, instances="q.qubo")
    refuse("run", "c.yaml", "--dry-run", saying="two objectives")
