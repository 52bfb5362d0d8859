"""No finished run is lost or counted twice, whatever happens to the batch."""

import json
import resource
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import analyze, run_experiment
from mdaqap.cli.init import EXAMPLES
from mdaqap.solvers import algorithms
from tests.helpers import (
    finished_runs,
    mdaqap,
    random_qap,
    refuse,
    start,
    succeed,
    wait_until,
    write_qap,
)

pytestmark = pytest.mark.usefixtures("project")

OUT = Path("results/c")
MANY = ["--set", "seeds=150"]
ENDLESS = "{name: endless, algorithm: sbda, iterations: 1e12, final_temperature: 1e9}"


def fronts(folder=OUT):
    return (Path(folder) / "fronts.csv").read_text()


def unbroken(*arguments):
    succeed("run", "c.yaml", "--out", "unbroken", "--jobs", 1, *arguments)
    return fronts("unbroken")


def test_the_folder_has_the_documented_files():
    done = succeed("run", "c.yaml", "--set", "trace=4")
    assert "Next: mdaqap analyze results/c" in done.out
    assert "\x1b" not in done.out + done.err
    runs, points, traces = (
        pd.read_csv(OUT / f"{name}.csv") for name in ("runs", "fronts", "traces")
    )
    assert (
        " ".join(runs.columns[:9])
        == "instance variant seed algorithm seconds iterations moves front_size "
        "front_size_with_repeats"
    )
    assert " ".join(points.columns) == "instance variant seed f1 f2 solution"
    assert " ".join(traces.columns) == "instance variant seed iteration seconds f1 f2"
    assert (len(runs), runs.front_size.sum(), traces.variant.nunique()) == (12, len(points), 2)
    assert traces.groupby(["instance", "variant", "seed"]).iteration.nunique().tolist() == [4] * 12
    first = points.iloc[0]
    assert random_qap(0, 6).evaluate(np.array(first.solution.split(), int) - 1).tolist() == [
        first.f1,
        first.f2,
    ]
    assert json.loads((OUT / "manifest.json").read_text())["format_version"] == 2
    shutil.rmtree("instances")
    succeed("verify", OUT.rename("moved"))


@pytest.mark.slow
def test_jobs_and_shards_do_not_change_the_fronts():
    expected = unbroken()
    succeed("run", "c.yaml", "--jobs", 2)
    assert fronts() == expected
    shards = [run_experiment("c.yaml", shard=(index, 3)).folder for index in (1, 2, 3)]
    lines = [line for shard in shards for line in fronts(shard).splitlines()[1:]]
    assert sorted(lines) == sorted(expected.splitlines()[1:])

    whole = analyze(OUT, plots=False)
    assert analyze(shards, plots=False).indicators.equals(whole.indicators)
    assert "4 of 12 runs are missing, in shard 2/3" in analyze(shards[::2], plots=False).notes[0]
    overlapping = analyze([OUT, shards[0]], plots=False)
    assert overlapping.indicators.equals(whole.indicators)
    assert "4 runs are in more than one" in overlapping.notes[0]


def test_a_grown_config_does_only_what_is_missing():
    succeed("run", "c.yaml")
    before = set((OUT / "runs.csv").read_text().splitlines())
    assert run_experiment("c.yaml").finished == 0
    write_qap(Path("instances/three"), random_qap(3, 5, 3))
    grown = {"seeds": 4, "acceptance": ["strict", "lenient"]}
    report = run_experiment("c.yaml", overrides=grown)
    assert (report.reused, report.finished) == (12, 24)
    assert before <= set((OUT / "runs.csv").read_text().splitlines())
    assert fronts() == fronts(run_experiment("c.yaml", "fresh", overrides=grown).folder)
    succeed("verify", OUT)
    assert len(analyze(OUT, plots=False).indicators) == 36


def test_changes_under_an_old_name_are_refused():
    Path("c.yaml").write_text("instances: instances\nseeds: 1\nname: mine\n")
    succeed("run", "c.yaml")
    before = fronts()
    refuse(
        "run",
        "c.yaml",
        "--set",
        "decay=0.01",
        saying=["decay is 0.001 there and 0.01 here", "--out"],
    )
    succeed("run", "c.yaml", "--set", "decay=0.01", "--out", "other")
    refuse("analyze", OUT, "other", saying="different variants named 'mine'")
    write_qap(Path("instances/one"), random_qap(9, 6))
    refuse("run", "c.yaml", saying="'one' whose data differ")
    succeed("run", "c.yaml", "--out", "third")
    refuse("analyze", OUT, "third", saying="different data")
    assert fronts() == before


@pytest.mark.slow
def test_a_write_cut_off_anywhere_is_resumed():
    expected = unbroken("--set", "trace=2")
    runs = Path("unbroken/runs.csv").read_bytes()
    for cut in np.random.default_rng(0).integers(runs.index(b"\n") + 1, len(runs), 8):
        shutil.rmtree(OUT, ignore_errors=True)
        shutil.copytree("unbroken", OUT)
        (OUT / "runs.csv").write_bytes(runs[:cut])
        (OUT / "fronts.csv").write_text(expected + "two,sbda,4,12")
        succeed("verify", OUT)
        succeed("run", "c.yaml", "--set", "trace=2")
        assert (fronts(), finished_runs(OUT)) == (expected, 12)
        assert len(pd.read_csv(OUT / "traces.csv")) == len(pd.read_csv("unbroken/traces.csv"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_kernel_and_keeps_finished_runs(number):
    Path("c.yaml").write_text(
        f"instances: instances/one\nseeds: 3\nvariants: [{{name: a}}, {ENDLESS}]"
    )
    process = start("run", "c.yaml")
    try:
        wait_until(lambda: finished_runs(OUT) == 3)
        refuse("run", "c.yaml", saying="another mdaqap is writing")
        process.send_signal(number)
        error = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == 130
    assert "3 of 6 runs are kept" in error
    assert "unfinished: 3 of 6" in succeed("analyze", OUT, "--no-plots").err


@pytest.mark.thorough
def test_a_full_disk_loses_only_the_runs_in_flight():
    expected = unbroken(*MANY)
    process = start(
        "run",
        "c.yaml",
        *MANY,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    )
    error = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot be written" in error
    assert "Traceback" not in error
    assert finished_runs(OUT) < 600
    succeed("verify", OUT)
    succeed("run", "c.yaml", *MANY)
    assert fronts() == expected


def test_a_row_cut_off_in_its_seed_is_not_taken_for_another_run():
    succeed("run", "c.yaml")
    with Path(OUT, "fronts.csv").open("a") as file:
        file.write("one,sbda,1")
    succeed("verify", OUT)


def test_one_failing_run_does_not_end_the_batch(monkeypatch):
    working = algorithms.ALGORITHMS["sbda"]

    def solve(problem, settings, seed, control):
        if (problem.name, seed) == ("one", 2):
            raise RuntimeError("broken")
        return working.solve(problem, settings, seed, control)

    with monkeypatch.context() as patch:
        patch.setitem(algorithms.ALGORITHMS, "sbda", working._replace(solve=solve))
        done = mdaqap("run", "c.yaml")
    assert (done.status, finished_runs(OUT)) == (1, 11)
    assert "one, sbda, seed 2: RuntimeError: broken" in done.err
    assert run_experiment("c.yaml").finished == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda row, _: [*row[:3], "1", *row[4:]], "point 1 costs"),
        (lambda row, _: [*row[:5], "1 1 2 3 4 5"], "not feasible"),
        (lambda row, _: [*row[:5], "1 2"], "not 6 whole numbers"),
        (lambda _, following: following, "dominated or repeated"),
        (lambda row, _: [], "points for one"),
        (lambda row, _: [*row[:3], "x", *row[4:]], "damaged"),
    ],
)
def test_verify_catches_tampering(change, words):
    succeed("run", "c.yaml")
    header, first, second, *rest = (line.split(",") for line in fronts().splitlines())
    (OUT / "fronts.csv").write_text(
        "".join(
            ",".join(row) + "\n" for row in [header, change(first, second), second, *rest] if row
        )
    )
    done = mdaqap("verify", OUT)
    assert done.status == 1
    assert words in done.err


def test_a_qap_with_spare_locations_is_stored_and_verified():
    np.savez("spare.npz", flows=random_qap(1, 3).flows, distances=random_qap(2, 5).distances)
    succeed("run", "c.yaml", "--instances", "spare.npz")
    assert {len(text.split()) for text in pd.read_csv(OUT / "fronts.csv").solution} == {3}
    succeed("verify", OUT)


@pytest.mark.slow
def test_rules_searches_and_programs_on_dask(cluster):
    Path("rules.py").write_text("def worst(changes):\n    return max(0.0, changes.max())\n")
    own = ["--set", "algorithm=mda", "--set", "acceptance=rules.py:worst"]
    expected = unbroken(*own)
    succeed("run", "c.yaml", *own, "--scheduler", cluster[0])
    assert fronts() == expected

    shutil.copy(EXAMPLES / "search/searches.py", ".")
    search = {"algorithm": "search", "search": "searches.py:anneal", "iterations": 500}
    Path("s.yaml").write_text(json.dumps({"instances": "instances", "seeds": 2} | search))
    succeed("run", "s.yaml", "--out", "here")
    succeed("run", "s.yaml", "--out", "there", "--scheduler", cluster[0])
    assert Path("here/fronts.csv").read_text() == Path("there/fronts.csv").read_text()

    Path("c.yaml").write_text(
        "instances: instances/one\nseeds: 1\nalgorithm: program\n"
        "command: [echo 0 1 2 3 4 5, no-such-program-anywhere]"
    )
    done = mdaqap("run", "c.yaml", "--scheduler", cluster[0], "--out", "r")
    assert (done.status, finished_runs("r")) == (1, 1)
    assert "is not on the machine that did the run" in done.err


@pytest.mark.thorough
def test_dask_survives_a_killed_worker_and_reports_a_lost_scheduler(cluster):
    address, scheduler, workers = cluster
    expected = unbroken(*MANY)
    process = start("run", "c.yaml", *MANY, "--scheduler", address)
    wait_until(lambda: finished_runs(OUT) >= 300 or process.poll() is not None)
    workers[0].kill()
    error = process.communicate(timeout=180)[1]
    assert process.returncode == 0, error
    assert fronts() == expected

    process = start("run", "c.yaml", "--set", "seeds=5000", "--scheduler", address)
    wait_until(lambda: finished_runs(OUT) > 600)
    scheduler.kill()
    error = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "lost the Dask scheduler" in error
    assert "Traceback" not in error
    succeed("verify", OUT)


@pytest.mark.thorough
def test_a_scheduler_that_is_not_there_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        process = start(
            "run", "c.yaml", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        )
        error = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "no Dask scheduler answers" in error


@pytest.mark.thorough
def test_tuning_on_dask_gives_the_same_trials(cluster):
    Path("t.yaml").write_text("instances: instances\nseeds: 2\niterations: 500\ndecay: auto")
    succeed("tune", "t.yaml", "--runs", 40, "--out", "here")
    succeed("tune", "t.yaml", "--runs", 40, "--out", "dask", "--scheduler", cluster[0])
    here, dask = (
        pd.read_csv(f"{out}/trials.csv").drop(columns="seconds") for out in ("here", "dask")
    )
    pd.testing.assert_frame_equal(here, dask)


@pytest.mark.slow
def test_a_guest_gives_the_same_fronts_in_shards_and_on_dask(cluster):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def search(problem, seed, time_limit):\n"
        "    return np.random.default_rng(seed).random((9, problem.size)).argsort()\n"
    )
    Path("g.yaml").write_text("instances: instances/one\nseeds: 4\nalgorithm: 'mine.py:search'")
    address = cluster[0]
    ways = {"here": [], "dask": ["--scheduler", address]}
    ways |= {f"part{part}": ["--shard", f"{part}/2"] for part in (1, 2)}
    lines = {}
    for out, options in ways.items():
        succeed("run", "g.yaml", "--out", out, *options)
        lines[out] = set(Path(out, "fronts.csv").read_text().splitlines()[1:])
    assert len(lines["here"]) >= 4
    assert lines["here"] == lines["dask"] == lines["part1"] | lines["part2"]
