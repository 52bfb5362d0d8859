"""Results folders of every release open, resume and give the same numbers."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from mdaqap import analyze, run_experiment
from tests.helpers import ROOT, refuse, succeed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def fixtures(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def assert_same_table(path):
    """Earlier releases took some rank tests' p-values from a curve, and those are now exact."""
    then = pd.read_csv(path)
    now = pd.read_csv(Path("now", path.name))[then.columns]
    for table in (then, now) if "p" in then else ():
        table.loc[table.test != "paired-t", table.columns.isin(["p", "p_adjusted"])] = 0
        table.loc[table.test == "nemenyi", "better"] = ""
    pd.testing.assert_frame_equal(now, then)


@pytest.mark.slow
def test_version_2_opens_and_resumes_with_the_same_numbers():
    folder, config = Path("format-2/results"), "format-2/config.yaml"
    before = {path: path.read_bytes() for path in folder.glob("*.csv")}
    for _ in range(2):
        analyze(folder, "now", plots=False)
        for path in Path("format-2/analysis").iterdir():
            assert_same_table(path)
        report = run_experiment(config, folder)
        assert (report.reused, report.finished, len(report.failures)) == (34, 0, 2)
        for path, content in before.items():
            assert path.read_bytes().splitlines()[1].startswith(content.splitlines()[1])
    assert not list(folder.glob("*~"))


@pytest.mark.parametrize("name", ["", "-mda"])
def test_a_tuning_of_version_1_resumes_without_a_new_run(name):
    folder = Path(f"format-2/tuning{name}")
    before = {own: (folder / own).read_bytes() for own in ("tuning.jsonl", "best.yaml")}
    succeed("tune", f"format-2/tune{name}.yaml", "--runs", 60, "--out", folder)
    assert {own: (folder / own).read_bytes() for own in before} == before
    assert not list(folder.glob("*~"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tables", "runs"),
    [("format-1", "indicators.csv", 12), ("format-1-release-1.2", "analysis/*.csv", 24)],
)
def test_version_1_opens_and_resumes_with_the_same_numbers(name, tables, runs):
    folder, config = Path(name, "results"), Path(name, "config.yaml")
    before = {path: path.read_bytes() for path in folder.glob("*.csv")}

    def assert_same_numbers():
        assert f"of {runs} runs" in succeed("verify", folder).out
        analyze(folder, "now", plots=False)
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
        assert path.read_bytes().splitlines()[1].startswith(content.splitlines()[1])
    assert_same_numbers()
    assert run_experiment(config, folder, overrides={"seeds": 3}).finished == runs // 2


def test_annealers_stay_untimed_only_in_a_folder_of_release_1_0():
    config, folder = "format-1-untimed/config.yaml", "format-1-untimed/results"
    for seeds in (2, 3):
        done = succeed("run", config, "--out", folder, "--set", f"seeds={seeds}")
        assert "Did 2 runs" in done.out
        assert "ran sbda here without the config's time_limit" in done.err
    succeed("run", config, "--out", "new")
    assert pd.read_csv("new/runs.csv").time_limit.tolist() == [0.02, 0.02]


def test_a_newer_version_is_refused():
    manifest = Path("format-1/results/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    for command in (["verify"], ["status"], ["analyze"], ["run", "format-1/config.yaml", "--out"]):
        refuse(*command, "format-1/results", saying="upgrade mdaqap")
