"""Fronts match their columns by name, and say which rows they leave out."""

from itertools import permutations
from pathlib import Path

import pandas as pd
import pytest

from mdaqap import analyze, read_instance, solve
from mdaqap.errors import Notice
from mdaqap.formats.fronts.reading import Expected, read_runs
from tests.helpers import points, succeed

# Its variables bear names that other tables use for other things.
MODEL = """Minimize multi-objectives
 cost: 9 run + 31 status + 45 f1
 time: 170 run + 90 status + 51 f1
Subject To
 some: run + status + f1 >= 1
Binaries
 run status f1
End
"""
FRONT = [[9, 170], [31, 90], [45, 51]]


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.lp").write_text(MODEL)
    return read_instance("model.lp")


def runs_of(text, problem):
    Path("theirs.csv").write_text(text.replace(" / ", "\n"))
    runs = read_runs(Path("theirs.csv"), Expected(problem.maximise, problem))
    return [run.costs.tolist() for run in runs]


@pytest.mark.parametrize(
    "text",
    [
        "time,cost / 170,9 / 90,31 / 51,45",
        "Time (s),price / 170,9 / 90,31 / 51,45",
        "solution,f2,note,f1 / 1 0 0,170,,9 / 0 1 0,90,good,31 / 0 0 1,51,,45",
        "f1,solution,f2 / 9,1 0 0,170 / 31,0 1 0,90 / 45,0 0 1,51",
        "seed, f1, f2, feasible / 1, 9, 170, yes / 1, 31, 90, yes / 1, 45, 51, yes",
        "time,cost / (s),(EUR) / 170,9 / 90,31 / 51,45",
        "label,f1,f2 / a,9,170 / #2,31,90 / plan #3,45,51",
        "cost,time,run,status,f1 / 9,170,1,0,0 / 31,90,0,1,0 / 45,51,0,0,1",
    ],
)
def test_columns_by_name_in_any_order(problem, text):
    assert runs_of(text, problem) == [FRONT]


@pytest.mark.parametrize(
    "text",
    [
        "f1,f2 / 9,170 / , / 31,90 / 45,51",
        "f1,f2 / 9,170 / nan,nan / 31,90 / 45,51",
        ",f1,f2 / 0,9,170 / 1,, / 2,31,90 / 3,45,51",
        "f1,f2,feasible / 9,170,True / 0,0,False / 31,90,True / 45,51,True",
        "f1,f2,CV / 9,170,0 / 0,0,0.5 / 31,90,0 / 45,51,0",
        "f1,f2,State / 9,170,COMPLETE / 0,,FAIL / 31,90,COMPLETE / 45,51,COMPLETE",
    ],
)
def test_a_failed_row_is_left_out_with_a_note(problem, text):
    with pytest.warns(Notice) as notes:
        assert runs_of(text, problem) == [FRONT]
    assert any("line 3" in str(note.message) for note in notes)


@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
def test_runs_survive_failures_and_a_spreadsheet(problem):
    assert runs_of("9,170 / 31,90 / , / 9,170", problem) == [FRONT[:2], FRONT[:1]]
    assert runs_of("seed,f1,f2,feasible / 1,0,0,no / 2,9,170,yes", problem) == [[], FRONT[:1]]


def test_files_of_one_solver_match_each_other_by_name():
    Path("a1.csv").write_text("price,delay\n1,9\n")
    Path("a2.csv").write_text("delay,price\n8,2\n")
    runs = read_runs(Path("a?.csv"), Expected())
    assert [run.costs.tolist() for run in runs] == [[[1, 9]], [[2, 8]]]


@pytest.mark.slow
def test_choose_and_start_take_columns_in_any_order(problem):
    succeed("solve", "model.lp", "--iterations", 100, "--out", "ours.csv")
    ours, spelt_out = pd.read_csv("ours.csv"), solve(problem, iterations=100).to_frame()
    frames = [ours[list(order)] for order in permutations(ours)] + [spelt_out.iloc[:, ::-1]]
    for frame in frames:
        frame.to_csv("mixed.csv")
        succeed("choose", "mixed.csv", "model.lp", "--at-most", "cost=20", "--out", "one.csv")
        assert pd.read_csv("one.csv")[["f1", "f2"]].to_numpy().tolist() == FRONT[:1]
        started = solve(problem, algorithm="mda", iterations=1, start="mixed.csv")
        assert points(started) == set(map(tuple, FRONT))


def test_a_dominated_point_rescales_nothing():
    text = "f1,f2,solution\n0,10,1\n4,4,2\n10,0,3\n"
    Path("front.csv").write_text(text)
    Path("all.csv").write_text(text + "900,11,4\n")
    succeed("choose", "all.csv", "--sense", "min", "--out", "one.csv")
    assert pd.read_csv("one.csv").solution.tolist() == [2]

    def indicators(external, reference):
        found = analyze([], "out", externals={"a": external}, references=[reference], plots=False)
        return found.indicators

    pd.testing.assert_frame_equal(indicators("all.csv", "all.csv"), indicators(*["front.csv"] * 2))
