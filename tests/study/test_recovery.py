"""A finished run survives whatever is done to the CSV files, and whatever ends the batch."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import analyze, run_experiment
from mdaqap.formats.text import read_lines
from tests.helpers import finished_runs, mdaqap, refuse, succeed, wait_until

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.filterwarnings("ignore::UserWarning")]
OUT = Path("results/c")
TABLES = ("runs.csv", "fronts.csv", "traces.csv")
# A program that guesses at types makes a number of one name, and nothing of the other.
CONFIG = (
    "instances: instances\nseeds: 2\ntrace: 3\nvariants:\n- {name: '007'}\n"
    "- {name: NA, algorithm: sbda}\n- {name: 'é, b', acceptance: lenient}\n"
)


def by_pandas(change=lambda frame: frame, **options):
    def save(path):
        change(pd.read_csv(path)).to_csv(path, **{"index": False} | options)

    return save


RESAVED = {
    "quotes": by_pandas(quoting=csv.QUOTE_ALL),
    "index, CRLF": by_pandas(index=True, lineterminator="\r\n"),
    "European": by_pandas(
        lambda f: f.astype({"seed": float}), sep=";", decimal=",", encoding="cp1252"
    ),
    "UTF-16": by_pandas(sep="\t", encoding="utf-16"),
    "rounded": by_pandas(
        lambda f: f.astype({c: float for c in f if c[1:].isdigit()}), float_format="%.2E"
    ),
    "reordered": by_pandas(lambda frame: frame.iloc[:, ::-1], encoding="utf-8-sig"),
    "no last line end": lambda path: path.write_bytes(path.read_bytes().rstrip()),
}


def contents(names=TABLES):
    return {name: (OUT / name).read_bytes() for name in names}


@pytest.fixture
def whole():
    Path("c.yaml").write_text(CONFIG, encoding="utf-8")
    run_experiment("c.yaml")
    return contents()


@pytest.mark.slow
@pytest.mark.parametrize("lost", [TABLES, *([name] for name in (*TABLES, "journal.jsonl"))])
def test_deleted_files_come_back(whole, lost):
    before = analyze(OUT, plots=False).summary
    for name in lost:
        (OUT / name).unlink()
    assert analyze(OUT, plots=False).summary.equals(before)
    succeed("verify", OUT)
    done = succeed("run", "c.yaml")
    assert "Did 0 runs" in done.out
    assert all(name in done.err for name in lost)
    assert contents() == whole


@pytest.mark.slow
@pytest.mark.parametrize("way", RESAVED)
def test_resaved_files_are_kept_and_written_afresh(whole, way):
    for name in TABLES:
        RESAVED[way](OUT / name)
    theirs = contents()
    assert run_experiment("c.yaml").finished == 0
    assert contents() == whole
    if way != "no last line end":
        assert {name: (OUT / f"{name}.~1~").read_bytes() for name in TABLES} == theirs


@pytest.mark.slow
@pytest.mark.parametrize("way", RESAVED)
def test_resaved_files_serve_where_there_is_no_journal(whole, way):
    (OUT / "journal.jsonl").unlink()
    for name in TABLES:
        RESAVED[way](OUT / name)
    assert run_experiment("c.yaml").finished == 0
    assert (OUT / "fronts.csv").read_bytes() == whole["fronts.csv"]


def test_editing_a_table_changes_no_result(whole):
    runs = pd.read_csv(OUT / "runs.csv", dtype=str, keep_default_na=False)
    runs.assign(remark="slow", variant="mine")[1:].to_csv(OUT / "runs.csv", index=False)
    edited = (OUT / "runs.csv").read_bytes()
    assert mdaqap("status", OUT).status == 0
    assert len(analyze(OUT, plots=False).indicators) == 12
    assert run_experiment("c.yaml").finished == 0
    assert contents() == whole
    assert (OUT / "runs.csv.~1~").read_bytes() == edited


def test_what_cannot_be_recovered_is_refused_and_left_alone(whole):
    (OUT / "journal.jsonl").unlink()
    (OUT / "runs.csv").write_bytes(whole["runs.csv"].replace(b"one,007,1", b"one,mine,1"))
    changed = contents()
    refuse("run", "c.yaml", saying="line 2: 'one, mine, 1' is no run")
    assert contents() == changed
    (OUT / "runs.csv").write_bytes(whole["runs.csv"])
    (OUT / "fronts.csv").unlink()
    refuse("run", "c.yaml", saying="has 0 points for one, 007, seed 1")
    assert (OUT / "runs.csv").read_bytes() == whole["runs.csv"]


def test_fronts_outlive_both_the_journal_and_the_list_of_runs(whole):
    for name in ("runs.csv", "journal.jsonl"):
        (OUT / name).unlink()
    done = succeed("run", "c.yaml")
    assert "Did 0 runs" in done.out
    assert "their times went with runs.csv" in done.err
    assert (OUT / "fronts.csv").read_bytes() == whole["fronts.csv"]
    assert len(analyze(OUT, plots=False).indicators) == 12


@pytest.mark.slow
@pytest.mark.parametrize("name", ["runs.csv", "fronts.csv", "journal.jsonl"])
@pytest.mark.parametrize("meddle", [Path.unlink, lambda path: path.write_text("half a file")])
def test_files_that_change_while_the_batch_runs(name, meddle):
    def on_progress(report):
        if report.finished and not meddled:
            meddled.append(meddle(OUT / name))

    meddled, more = [], {"seeds": 8}
    report = run_experiment("c.yaml", overrides=more, jobs=1, on_progress=on_progress)
    assert (len(meddled), report.finished, finished_runs(OUT)) == (1, 32, 32)
    assert (OUT / "finished").exists()
    run_experiment("c.yaml", "unbroken", overrides=more)
    assert (OUT / "fronts.csv").read_bytes() == Path("unbroken/fronts.csv").read_bytes()
    succeed("verify", OUT)


@pytest.mark.thorough
def test_make_interrupted_at_random_moments_ends_as_an_unbroken_batch():
    if not shutil.which("make"):
        pytest.skip("needs make")
    Path("c.yaml").write_text("instances: instances\nseeds: 200\nalgorithm: [mda, sbda]\ntrace: 2")
    recipe = f"{sys.executable} -m mdaqap run c.yaml --quiet"
    Path("Makefile").write_text(f"results/c/finished: c.yaml\n\t{recipe}\n")
    run_experiment("c.yaml", "unbroken")
    rng, rows = np.random.default_rng(0), set()
    for moment in range(20):
        make = subprocess.Popen(["make"], stdout=subprocess.DEVNULL, start_new_session=True)
        if moment % 4 < 2:  # Half come while runs are being stored, and half at any time before.
            goal = min(finished_runs(OUT) + rng.integers(1, 30), 800)
            wait_until(lambda goal=goal: finished_runs(OUT) >= goal)
        time.sleep(rng.random() * (0.06 if moment % 4 < 2 else 1.2))
        if make.poll() is None:
            os.killpg(make.pid, (signal.SIGINT, signal.SIGKILL)[moment % 2])
        make.wait()
        if (OUT / "runs.csv").exists():  # A run that was done again would have another time.
            rows |= set((OUT / "runs.csv").read_text().split("\n")[:-1])
    assert len(rows) > 10
    subprocess.run(["make"], check=True, stdout=subprocess.DEVNULL)
    assert rows <= set((OUT / "runs.csv").read_text().splitlines())
    assert (OUT / "fronts.csv").read_bytes() == Path("unbroken/fronts.csv").read_bytes()
    assert subprocess.run(["make", "--question"]).returncode == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_an_accent_far_down_a_table_still_gives_its_encoding(tmp_path, encoding):
    lines = [*["instance,variant,seed\n"] * 30_000, "Besançon,café,1\n", "plain,name,2\n"]
    (tmp_path / "long.csv").write_text("".join(lines), encoding, newline="\r\n")
    assert list(read_lines(tmp_path / "long.csv")) == lines
