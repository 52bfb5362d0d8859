import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import put_on_time, refuse, succeed


@pytest.mark.parametrize("kind", ["model", "layout"])
def test_the_printed_command_works_and_edits_are_safe(project, kind):
    _, *commands = succeed("init", kind, "my folder").out.splitlines()
    for command in commands:
        assert "compromise" in succeed(*shlex.split(command)[1:], "--iterations", 5000).out
    next(Path("my folder").glob("[pt]*s.*")).write_text("mine")
    refuse("init", kind, "my folder", saying="is there already")


@pytest.mark.slow
def test_the_study_runs_to_a_report_with_ranks(project):
    succeed("init", "study")
    succeed("run", "study/study.yaml", "--set", "seeds=1", "--set", "time_limit=0.1", "--out", "r")
    succeed("verify", "r")
    put_on_time("r", 0.1)
    succeed("analyze", "r", "--no-plots")
    ranks = pd.read_csv("r/analysis/ranks.csv")
    assert (set(ranks.variant), ranks.mean_rank.sum()) == ({"pls", "mda", "mine", "dwave"}, 10)
    assert "<b>" in Path("r/analysis/report.html").read_text("utf-8")
    assert r"\textbf" in Path("r/analysis/tables/hypervolume.tex").read_text()


def test_without_make_the_steps_are_printed_one_by_one(project, monkeypatch):
    monkeypatch.setenv("PATH", "")
    _, *commands = succeed("init", "paper").out.splitlines()
    assert [command.split()[1] for command in commands] == ["run", "analyze", "claims"]
