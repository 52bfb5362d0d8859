"""A results folder holds all that is needed to do its runs again, and knows what made them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from mdaqap import run_experiment
from mdaqap._system.machine import this_machine
from tests.helpers import ROOT, finished_runs, mdaqap, refuse, succeed

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.filterwarnings("ignore::UserWarning")]

SOURCES = {
    "study/rules.py": "def worst(changes):\n    return max(0.0, changes.max())\n",
    "shared/mine.py": (
        "import pathlib, random, helper\n"
        "def search(problem, seed, time_limit):\n"
        "    count = int((pathlib.Path(__file__).parent / 'data/count').read_text())\n"
        "    return [helper.draw(random) for _ in range(count)]\n"
    ),
    "shared/helper.py": "def draw(rng):\n    return rng.sample(range(6), 6)\n",
    "shared/data/count": "9",
    "study/rival.sh": '#!/bin/sh\ngrep -q facilities "$1" && echo 0 1 2 3 4 5 && tail -n $2 "$3"\n',
    "study/answers": "1 0 2 3 4 5\n2 1 0 3 5 4\n5 4 3 2 1 0\n",
}


@pytest.fixture
def moved(project):
    """The results of every kind of variant, with their sources gone."""
    for name, text in SOURCES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    succeed("solve", "instances/one", "--iterations", 5, "--out", "study/start.csv")
    command = f"./rival.sh {{instance}} {{seed}} {project}/study/answers"
    named = [f"../{name}" for name in SOURCES if name.startswith("shared")]
    variants = [
        {"name": "mda"},
        {"name": "warm", "algorithm": "pls", "iterations": 50, "start": "start.csv"},
        {"name": "rule", "acceptance": "rules.py:worst"},
        {"name": "function", "algorithm": "../shared/mine.py:search", "depends": named},
        {"name": "program", "algorithm": "program", "command": command},
    ]
    config = {"instances": "../instances/one", "seeds": 2, "variants": variants}
    Path("study/c.yaml").write_text(yaml.safe_dump(config))
    succeed("run", "study/c.yaml", "--out", "r")
    shutil.copytree("r", "elsewhere/r", copy_function=shutil.copyfile)
    for name in ("r", "study", "shared", "instances"):
        shutil.rmtree(name)
    return Path("elsewhere/r")


def edit_manifest(folder, change):
    manifest = json.loads((path := Path(folder, "manifest.json")).read_text())
    change(manifest)
    path.write_text(json.dumps(manifest))


@pytest.mark.slow
def test_a_study_repeats_from_its_folder_alone(moved):
    assert "10 of 10 runs" in succeed("rerun", moved, "--out", "new", "--trust").out
    assert Path("new/fronts.csv").read_text() == (moved / "fronts.csv").read_text()
    assert (
        "1 of 1 run"
        in succeed(
            "rerun", "new", "--out", "third", "--trust", "--variant", "prog*", "--seeds", "[2]"
        ).out
    )

    fronts = pd.read_csv(moved / "fronts.csv")
    fronts.loc[0, "f1"] -= 1
    fronts.to_csv(moved / "fronts.csv", index=False)
    assert mdaqap("rerun", moved, "--out", "new", "--trust").status == 1


@pytest.mark.slow
@pytest.mark.parametrize("start", ["{project}", "~"])
def test_code_that_was_named_by_its_full_path_repeats(project, monkeypatch, start):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(project))
    Path("s.py").write_text("def f(problem, seed, time_limit):\n    return range(6)\n")
    algorithm = f"{start.format(project=project)}/s.py:f"
    run_experiment({"instances": "instances", "seeds": 1, "algorithm": algorithm}, "r")
    Path("s.py").unlink()
    assert "2 of 2 runs" in succeed("rerun", "r", "--out", "new", "--trust").out


def test_a_valid_front_that_is_not_the_runs_own_is_found_out():
    succeed("run", "c.yaml", "--out", "r", "--set", "iterations=300", "--set", "decay=0.05")
    for name in ("runs.csv", "fronts.csv"):
        table = pd.read_csv(f"r/{name}")
        table.assign(seed=table.seed % 3 + 1).to_csv(f"r/{name}", index=False)
    Path("r/journal.jsonl").unlink()
    succeed("verify", "r")
    done = mdaqap("rerun", "r", "--out", "new")
    assert (done.status, "the front differs" in done.err) == (1, True)


def test_nothing_of_a_folder_is_run_without_trust_or_from_outside_it(moved):
    named = ["rules.py:worst", "mine.py:search", "./rival.sh", "--trust"]
    refuse("rerun", moved, "--out", "new", saying=named)
    assert not Path("new").exists()
    succeed("rerun", moved, "--out", "new", "--variant", "mda", "--variant", "warm")

    rules = next(moved.rglob("rules.py"))
    rules.write_text(rules.read_text().replace("0.0", "1.0"))
    refuse("rerun", moved, "--out", "new", "--trust", saying="not what made its runs")
    rules.rename("outside.py")
    rules.symlink_to(Path("outside.py").absolute())
    refuse("rerun", moved, "--out", "new", "--trust", saying="leads outside")
    rules.unlink()
    outside = f"{Path('outside.py').absolute()}:worst"
    edit_manifest(moved, lambda own: own["config"]["variants"]["rule"].update(acceptance=outside))
    refuse("rerun", moved, "--out", "new", "--trust", saying="leads outside")


@pytest.mark.slow
def test_timed_runs_and_those_of_another_release_are_compared_by_a_test():
    succeed("run", "c.yaml", "--out", "r", "--set", "time_limit=0.01")
    assert "Mann-Whitney" in succeed("rerun", "r", "--out", "new").out
    done = succeed(
        "rerun", ROOT / "tests/fixtures/format-1/results", "--out", "older", "--seeds", 1
    )
    assert "only within one release" in done.err
    assert "too few runs" in done.out


@pytest.mark.slow
def test_timed_runs_that_are_worse_fail_the_check(monkeypatch):
    Path("s.py").write_text(
        "import os, random\n"
        "def f(problem, seed, time_limit):\n"
        "    return [random.sample(range(6), 6) for _ in range(int(os.environ['DRAWS']))]\n"
    )
    config = {"instances": "instances/one", "seeds": 8, "algorithm": "s.py:f", "time_limit": 5}
    monkeypatch.setenv("DRAWS", "400")
    run_experiment(config, "r")
    for draws, status in (("400", 0), ("1", 1)):  # The second must not go by the first's runs.
        monkeypatch.setenv("DRAWS", draws)
        done = mdaqap("rerun", "r", "--out", "new", "--trust")
        assert (done.status, "significantly worse" in done.err) == (status, bool(status))


def test_a_copy_of_the_folder_is_no_rerun():
    succeed("run", "c.yaml", "--out", "r")
    shutil.copytree("r", "copy")
    refuse("rerun", "r", "--out", "copy", saying="runs that rerun did not do")


@pytest.mark.slow
def test_redo_replaces_a_variants_runs_and_keeps_the_old_in_the_journal():
    Path("s.py").write_text("def f(problem, seed, time_limit):\n    return range(6)\n")
    Path("c.yaml").write_text("instances: instances/one\nseeds: 3\nalgorithm: [mda, 's.py:f']")
    succeed("run", "c.yaml", "--out", "r")
    Path("s.py").write_text("def f(problem, seed, time_limit):\n    return range(5, -1, -1)\n")
    refuse("run", "c.yaml", "--out", "r", saying="--redo f")
    refuse("run", "c.yaml", "--out", "r", "--redo", "g*", saying="no variant 'g*'")
    stale = Path("r/runs.csv").read_bytes()
    fewer = ["run", "c.yaml", "--out", "r", "--set", "seeds=2", "--redo", "f"]
    assert "2 are still to do" in succeed(*fewer, "--dry-run").out
    assert "Did 2 runs" in succeed(*fewer).out
    assert Path("r/journal.jsonl").read_text().count('"measures"') == 8
    Path("r/runs.csv").write_bytes(stale)  # As a spreadsheet that was left open would save it.
    assert "Did 1 run" in succeed("run", "c.yaml", "--out", "r").out
    fronts = pd.read_csv("r/fronts.csv")
    assert fronts[fronts.variant == "f"].solution.tolist() == ["6 5 4 3 2 1"] * 3
    assert run_experiment("c.yaml", "r", redo="m*").finished == 3


def test_each_run_keeps_its_machine(monkeypatch):
    other = this_machine()._replace(cpu="Other")
    with monkeypatch.context() as patch:
        for module in ("store", "provenance"):
            patch.setattr(f"mdaqap.study.{module}.this_machine", lambda: other)
        succeed("run", "c.yaml", "--out", "r", "--set", "seeds=1", "--set", "time_limit=0.01")
    succeed("run", "c.yaml", "--out", "r", "--set", "time_limit=0.01")
    lines = [
        " ".join(line.split()) for line in succeed("status", "r", "--machines").out.split("\n")
    ]
    assert {f"4 {other}", " ".join(f"8 {this_machine()}".split())} <= set(lines)
    assert "different processors" in succeed("analyze", "r", "--no-plots").err


def test_the_readme_follows_the_folder_until_it_is_edited():
    readme = Path("r/README.md")
    succeed("run", "c.yaml", "--out", "r", "--set", "algorithm=mda")
    assert "1 variant " in readme.read_text()
    succeed("run", "c.yaml", "--out", "r")
    assert "2 variants" in readme.read_text()
    readme.write_text(mine := "Ours. " + readme.read_text())
    succeed("run", "c.yaml", "--out", "r", "--set", "seeds=4")
    assert readme.read_text() == mine


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["tune", "--runs", 12]], ids=["run", "tune"])
def test_a_change_of_reference_is_said(command):
    Path("c.yaml").write_text("instances: instances/one\nseeds: 2\narchive_size: 9\n")
    front = Path("instances/one.front")

    def notes(out):
        return succeed(*command, "c.yaml", "--out", out).err

    notes("without")
    front.write_text("1 90000\n90000 1\n")
    assert "front of one is new" in notes("without")
    assert "reference" not in notes("with")
    front.write_text("2 90000\n90000 1\n")
    assert "front of one has changed" in notes("with")
    front.unlink()
    assert "reference front of one" in notes("with")


def test_runs_that_reached_only_the_journal_are_not_done_again(monkeypatch):
    def full(*_):
        raise OSError

    with monkeypatch.context() as patch:
        patch.setattr("mdaqap.results.csv_file.CsvFile.append", full)
        with pytest.raises(OSError):
            run_experiment("c.yaml", "r")
    journalled = Path("r/journal.jsonl").read_text().count("\n")
    assert (finished_runs("r"), journalled > 0) == (0, True)
    succeed("verify", "r")
    assert run_experiment("c.yaml", "r").reused == journalled


def test_lost_traces_are_reported():
    succeed("run", "c.yaml", "--out", "r", "--set", "trace=2")
    for name in ("journal.jsonl", "traces.csv"):
        Path("r", name).unlink()
    assert (
        "lost the traces of 12 runs"
        in succeed("run", "c.yaml", "--out", "r", "--set", "trace=2").err
    )


@pytest.mark.thorough
def test_tune_tries_failed_runs_again_and_spends_its_budget_on_a_small_space():
    Path("s.py").write_text(
        "import os, random\n"
        "def f(problem, seed, time_limit, way=0):\n"
        "    assert way != 3 or os.path.exists('licence')\n"
        "    is_lucky = random.Random(f'{seed} {way}').random() < (0.95 if way == 3 else 0.5)\n"
        "    some = range(30 * is_lucky)\n"
        "    return [range(6)] + [random.Random(n).sample(range(6), 6) for n in some]\n"
    )
    Path("c.yaml").write_text(
        "instances: instances/one\nalgorithm: 's.py:f'\ntune: {way: [1, 2, 3]}"
    )
    command = "tune", "c.yaml", "--out", "t", "--runs", 200
    succeed(*command)
    refuse("run", "t/best.yaml", "--out", "t", saying="mdaqap tune")
    Path("licence").touch()
    succeed(*command)
    assert "way: 3" in Path("t/best.yaml").read_text()
    assert 180 < pd.read_csv("t/trials.csv").runs.sum() <= 200
    succeed("rerun", "t/comparison", "--out", "again", "--trust")
