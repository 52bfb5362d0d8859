"""Results folders of every release open, resume and give the same numbers."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import analyze, load, run_experiment
from tests.helpers import ROOT, refuse, succeed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def fixtures(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def table(path):
    return pd.read_csv(path).drop(columns="trace", errors="ignore")  # A 0 there is now blank.


def assert_same_table(path):
    """Earlier releases took some p-values from a curve, and tested what is not comparable."""
    then, now = pd.read_csv(path), pd.read_csv(Path("now", path.name))
    if path.name == "tests.csv":
        keys = ["instance", "a", "b", "test"]
        now = now[now.p.notna() | (now.better == "too few runs")].set_index(keys)
        then = then.set_index(keys)
        both = then.index.intersection(now.index)
        assert len(both) > len(then) / 2
        then, now = then.loc[both].reset_index(), now.loc[both].reset_index()
        is_t = then.test == "paired-t"  # A variant that is always last leaves the family of tests.
        assert not (now.p_adjusted > then.p_adjusted + 1e-9)[is_t].any()
        then = then.drop(columns="p_adjusted")
    now = now[then.columns]
    for frame in (then, now) if "p" in then else ():
        frame.loc[frame.test != "paired-t", frame.columns.isin(["p", "p_adjusted"])] = 0
        frame.loc[frame.test == "nemenyi", "better"] = ""
    pd.testing.assert_frame_equal(now, then)


@pytest.mark.slow
def test_version_2_opens_and_resumes_with_the_same_numbers():
    folder, config = Path("format-2/results"), "format-2/config.yaml"
    before = {path: table(path) for path in folder.glob("*.csv")}
    for _ in range(2):
        analyze(folder, "now", indicator="hypervolume", plots=False)
        for path in Path("format-2/analysis").iterdir():
            if not path.name.startswith("rank"):
                assert_same_table(path)
        ranks = pd.read_csv("now/ranks.csv")
        assert ranks.variant[ranks.mean_rank.isna()].tolist() == ["search-samples=5-unlucky=2"]
        report = run_experiment(config, folder)
        assert (report.reused, report.finished, len(report.failures)) == (34, 0, 2)
        for path, content in before.items():
            pd.testing.assert_frame_equal(table(path)[content.columns], content)
    assert not list(folder.glob("*~"))


@pytest.mark.slow
def test_a_folder_with_copies_of_code_opens_repeats_and_resumes():
    folder = Path("format-2-code/results")
    succeed("verify", folder)
    analyze(folder, "now", indicator="hypervolume", plots=False)
    for name in ("indicators.csv", "summary.csv"):
        assert_same_table(Path("format-2-code/analysis", name))
    own_code = [word for name in ("rule", "function", "program") for word in ("--variant", name)]
    succeed("rerun", folder, "--out", "again", "--trust", *own_code)
    then, now = (pd.read_csv(Path(own, "fronts.csv")) for own in (folder, "again"))
    assert len(now.merge(then)) == len(now) > 0
    report = run_experiment("format-2-code/config.yaml", folder)
    assert (report.reused, report.finished) == (14, 0)
    succeed("tune", "format-2-code/tune.yaml", "--runs", 40, "--out", "format-2-code/tuning")


@pytest.mark.parametrize("name", ["", "-mda"])
def test_a_tuning_of_version_1_resumes_without_a_new_run(name):
    folder = Path(f"format-2/tuning{name}")
    before = {own: (folder / own).read_bytes() for own in ("tuning.jsonl", "best.yaml")}
    succeed("tune", f"format-2/tune{name}.yaml", "--runs", 60, "--out", folder)
    assert {own: (folder / own).read_bytes() for own in before} == before
    assert not list(folder.glob("*~"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tables", "runs", "redone"),
    [
        ("format-1", "indicators.csv", 12, "pls"),
        ("format-1-release-1.2", "analysis/*.csv", 24, ["pls*", "timed"]),
    ],
)
def test_version_1_opens_and_resumes_with_the_same_numbers(name, tables, runs, redone):
    folder, config = Path(name, "results"), Path(name, "config.yaml")
    before = {path: table(path).replace({"trace": {0: np.nan}}) for path in folder.glob("*.csv")}
    if name.endswith("1.2"):  # The changelog's step, since that release traced only mda and pls.
        text = config.read_text().replace("trace: 3\n", "")
        text = text.replace("[mda, sbda]}", "mda}\n  - {algorithm: sbda}")
        config.write_text(re.sub(r"algorithm: (mda|pls)", r"trace: 3, \g<0>", text))

    def assert_same_numbers():
        assert f"of {runs} runs" in succeed("verify", folder).out
        analyze(folder, "now", indicator="hypervolume", plots=False)
        for path in Path(name).glob(tables):
            assert_same_table(path)

    assert_same_numbers()
    assert not (folder / "journal.jsonl").exists()
    assert run_experiment(config, folder).finished == 0
    assert not list(folder.glob("*~"))
    for path in before:
        path.unlink()
    assert run_experiment(config, folder).finished == 0
    for path, content in before.items():
        pd.testing.assert_frame_equal(table(path)[content.columns], content)
    assert_same_numbers()
    refuse("run", config, "--out", folder, "--set", "seeds=3", saying="--redo pls")
    kept = run_experiment(config, folder, overrides={"seeds": 3}, redo=redone).reused
    assert kept == (8 if runs == 12 else 12)


def test_a_folder_of_release_1_0_keeps_the_runs_that_a_time_limit_passed_by():
    config, folder = "format-1-untimed/config.yaml", "format-1-untimed/results"
    assert "Did 1 run" in succeed("run", config, "--out", folder).out
    assert load(folder).runs.time_limit.fillna(0).tolist() == [0, 0.02, 0.02]


def test_a_newer_version_is_refused():
    manifest = Path("format-1/results/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    for command in (["verify"], ["status"], ["analyze"], ["run", "format-1/config.yaml", "--out"]):
        refuse(*command, "format-1/results", saying="upgrade mdaqap")
