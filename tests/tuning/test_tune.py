"""Whole tunings: their files, resuming, users' solvers, and what is refused."""

import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from mdaqap import MdaqapError, analyze, run_experiment, tune
from mdaqap.report.figures.drawing import drawn
from mdaqap.report.views.page_size import Page
from mdaqap.tuning import report
from tests.analysis.test_print import faults
from tests.helpers import refuse, start, succeed, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
CONFIG = "instances: instances/one\ntest_instances: instances/two\niterations: 600\nseeds: 8\n"
SOLVER_CODE = """
import numpy as np
def search(problem, seed, time_limit, tries, mood="<b>", score=0):
    if mood == "=angry":
        raise ValueError("no mood for it")
    return np.random.default_rng(seed).random((tries, problem.size)).argsort()
"""


def trials(folder):
    return pd.read_csv(Path(folder, "trials.csv")).drop(columns="seconds")


def search_runs(folder):
    lines = Path(folder, "tuning.jsonl").read_text().splitlines()
    return [json.loads(line)["run"] for line in lines if line.startswith('{"run') and "}" in line]


@pytest.mark.slow
def test_the_files_agree_with_each_other_and_with_analyze(project, monkeypatch):
    Path("t.yaml").write_text(CONFIG)
    Path("instances/two.front").write_text("1000 90000\n90000 1000\n")
    outcomes, render = [], report.render
    monkeypatch.setattr(report, "render", lambda own: outcomes.append(own) or render(own))
    tuning = tune("t.yaml", "out", runs=250)
    table, runs = trials("out"), search_runs("out")
    assert table.origin[:3].tolist() == ["default", "auto", "search"]
    assert table.runs.sum() == len(runs) <= 250
    assert table.dropped.mean() > 0.5
    assert {instance for instance, _, _ in runs} == {"one"}
    assert {seed for _, _, seed in runs}.isdisjoint(range(1, 9))
    assert len({seed for _, _, seed in runs}) == table.runs.max()

    shares = pd.read_csv("out/importance.csv")
    assert (set(shares.setting) <= set(table), shares.share.sum()) == (True, pytest.approx(1))

    best = yaml.safe_load(Path("out/best.yaml").read_text())
    assert best["variants"][0].items() - {("name", "tuned")} <= tuning.settings.items()
    again = run_experiment("out/best.yaml", "out/comparison")
    assert (again.variants, again.reused, again.finished) == (["tuned", "default"], 16, 0)
    tuned = analyze("out/comparison", plots=False).indicators.query("variant == 'tuned'")
    scores = tuned.hypervolume_ratio.where(np.isfinite(tuned.igd_plus), -1)
    assert scores.mean() == pytest.approx(tuning.scores["tuned"])
    assert "significantly better" in tuning.findings[-1]
    assert [faults(drawn(spec, Page())) for spec in report.specs(outcomes[0])] == [[]] * 5


@pytest.mark.thorough
def test_a_seed_repeats_through_interruptions_and_a_budget_can_grow(project):
    Path("t.yaml").write_text(CONFIG.replace("600", "20000"))
    command, journal = ["tune", "t.yaml", "--runs", 200, "--out"], Path("broken/tuning.jsonl")
    for way, lines in ((signal.SIGINT, 30), (signal.SIGKILL, 110)):
        process = start(*command, "broken", "--jobs", 1)
        wait_until(lambda n=lines: journal.exists() and journal.read_text().count("\n") > n)
        process.send_signal(way)
        process.communicate()
        assert process.returncode == (130 if way == signal.SIGINT else -9)
    assert not Path("broken/finished").exists()
    with journal.open("a") as file:
        file.write('{"run": ["one", "3"')
    succeed(*command, "broken", "--jobs", 1)
    succeed(*command, "whole", "--jobs", 2)
    pd.testing.assert_frame_equal(trials("broken"), trials("whole"))
    assert sorted(search_runs("broken")) == sorted(search_runs("whole"))

    refuse(*command, "whole", "--seed", 2, saying="differs in: seed")
    refuse(*command, "whole", "--set", "iterations=9", saying="differs in: iterations")
    succeed("tune", "t.yaml", "--runs", 260, "--out", "whole")
    assert len(trials("whole")) > len(trials("broken"))
    assert len(set(map(tuple, search_runs("whole")))) == len(search_runs("whole"))


@pytest.mark.slow
def test_a_users_solver_with_candidates_that_raise(project):
    Path("mine.py").write_text(SOLVER_CODE)
    ranges = {"tries": {"from": 1, "to": 300}, "mood": ["<b>", "=angry"], "score": [0, 1]}
    config = {"instances": "instances", "algorithm": "mine.py:search", "seeds": 2, "tune": ranges}
    tuning = tune(config, "out", runs=80, jobs=1)
    table = trials("out")[1:]
    assert table.error.notna().tolist() == (table.mood == "'=angry").tolist()
    assert "no mood for it" in table.error.dropna().iloc[0]
    assert "options.score" in table
    assert tuning.settings["options"]["tries"] > 100
    assert "default settings failed" in tuning.findings[-1]
    assert "&lt;b&gt;" in Path("out/report.html").read_text()
    assert run_experiment("out/best.yaml", "out/comparison").reused == 4
    with pytest.raises(MdaqapError, match=r"every candidate failed.*no mood"):
        tune(config | {"tune": ranges | {"mood": ["=angry"]}}, "other", jobs=1)


@pytest.mark.slow
def test_few_choices_are_tried_once_and_a_default_that_wins_is_named(project):
    config = {"instances": "instances", "decay": 0.002, "tune": {"archive_size": [1, 2]}}
    held = {"initial_temperature": 1e9, "final_temperature": 1e7, "penalty": "paper", "seeds": 2}
    tuning = tune(config | held, "out")
    assert sorted(tuning.trials.archive_size[1:]) == [1, 2]
    assert tuning.findings[-1] == "Tuning found nothing better than the default."


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        {"algorithm": "nsga2"},
        {"algorithm": "sbda", "target": [1e9, 1e9]},
        {"algorithm": "da", "instances": "single.npy"},
        {"algorithm": "sampler", "sampler": "dwave.samplers:SimulatedAnnealingSampler"}
        | {"tune": {"options": {"num_sweeps": {"from": 1, "to": 50}}}},
    ],
    ids=lambda config: config["algorithm"],
)
def test_other_algorithms_and_scores(project, config):
    np.save("single.npy", np.random.default_rng(1).normal(size=(30, 30)))
    shared = {"instances": "instances/one", "time_limit": 0.01, "seeds": 2}
    tuning = tune(shared | config, "out", runs=12, jobs=1)
    assert tuning.trials.score.between(-2, 7).all()
    assert run_experiment("out/best.yaml", "out/comparison").reused == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "tune: {decy: [0.1]}",
            "line 2: tune: decy: mda has no such setting. Did you mean 'decay'",
        ),
        ("tune: {decay: {from: 0.5, to: 0.1}}", "must be below"),
        ("tune: {decay: {from: 0, to: 0.1, log: true}}", "start above 0"),
        ("tune: {decay: {from: 0.1, to: 2}}", "decay cannot be 2"),
        ("tune: {decay: {from: 0.1, too: 0.2}}", "Did you mean 'to'"),
        ("tune: {decay: {from: 0.1}}", "needs a number"),
        ("tune: {decay: 0.1}", "give a list of values"),
        ("tune: {acceptance: [strict, lax]}", "cannot be 'lax'"),
        ("tune: {acceptance: {from: 1, to: 2}}", "acceptance cannot be"),
        ("tune: {archive_size: {from: 1.5, to: 9}}", "whole"),
        ("tune: {final_temperature: [1e10, 1e11]}", "start hotter"),
        ("tune: {iterations: [10, 20]}", "add a time_limit"),
        ("tune: {time_limit: [1, 2]}", "same for every candidate"),
        ("tune: []", "must list settings"),
        ("algorithm: pls", "no settings left"),
        ("algorithm: [mda, sbda]", "give one"),
        ("decay: [0.1, 0.2]", "move it under 'tune'"),
        ("variants: [{name: a}]", "one algorithm"),
        ("target: [1, 2]", "add a time_limit"),
        ("test_instance: instances/one", "Did you mean 'test_instances'"),
        ("test_instances: copy", "'copy' is in 'instances' too, as 'one'"),
        ("algorithm: 'mine.py:search'", "nothing to tune"),
        ("algorithm: 'mine.py:search'\ntune: {trys: [1, 2]}", "Did you mean 'tries'"),
    ],
)
def test_refused_before_any_run(project, text, words):
    Path("copy").write_bytes(Path("instances/one").read_bytes())
    Path("mine.py").write_text(SOLVER_CODE)
    Path("t.yaml").write_text(f"instances: instances\n{text}\n")
    refuse("tune", "t.yaml", "--out", "out", saying=words)
    assert not Path("out").exists()


def test_a_small_budget_the_wrong_command_and_no_optuna(project, monkeypatch):
    Path("t.yaml").write_text(CONFIG)
    refuse("tune", "t.yaml", "--runs", 5, saying="give 6 or more")
    refuse("run", "t.yaml", saying="is for 'mdaqap tune'")
    monkeypatch.setattr("mdaqap.tuning.tune.find_spec", lambda _: None)
    refuse("tune", "t.yaml", saying="pip install '.[tune]'")
