"""Choosing a point, and answers as frames and workbooks."""

from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from mdaqap import MdaqapError, Qubo, solve
from tests.helpers import ODD_LAYOUT, mdaqap, refuse, succeed, write_odd_layout

FRONT = "f1,f2,solution\n0,100,0 0\n3,40,1 0\n6,30,0 1\n10,0,1 1\n"


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ("", "3,40,1 0"),
        ("--at-most f2=35", "6,30,0 1"),
        ("--at-least f1=7", "10,0,1 1"),
        ("--weights 1,0", "0,100,0 0"),
        ("--weights 1,2 --at-most f1=9", "3,40,1 0"),
        ("--weights 1,4 --at-most f1=9", "6,30,0 1"),
    ],
)
def test_choose(project, options, row):
    Path("f.csv").write_text(FRONT)
    succeed("choose", "f.csv", "--sense", "min", *options.split(), "--out", "c.csv")
    assert Path("c.csv").read_text() == f"f1,f2,solution\n{row}\n"


def test_choose_guesses_nothing(project):
    Path("f.csv").write_text(FRONT)
    refuse("choose", "f.csv", saying="--sense")
    refuse("choose", "f.csv", "--sense=min", "--at-most=f3=1", saying="no objective 'f3'")
    refuse("choose", "f.csv", "instances/one", saying="not 6 whole numbers")
    Path("slip.csv").write_text(FRONT.replace("0,100", "n/a,100"))
    refuse("choose", "slip.csv", "--sense=min", saying="line 2: 'n/a'")
    done = mdaqap("choose", "f.csv", "--sense=min", "--at-most=f1=5", "--at-most=f2=5")
    assert done.status == 1
    assert "the nearest has 40" in done.err


def test_a_result_as_a_frame():
    gain, risk = {("a", "a"): 3, ("b", "b"): 6}, {("a", "a"): 1, ("b", "b"): 4}
    result = solve(Qubo([gain, risk], maximise=[True, False]), iterations=100)
    assert result.to_frame().to_dict("list") == {
        "f1": [0, 3, 6, 9],
        "f2": [0, 1, 4, 5],
        "a": [0, 1, 0, 1],
        "b": [0, 0, 1, 1],
    }
    choice = result.choose(at_most={"f2": 4}, weights=[1, 0])
    assert (choice.name, choice["b"]) == (2, 1)
    with pytest.raises(MdaqapError, match="nearest has 9"):
        result.choose(at_least={"f1": 10})


def test_a_workbook_keeps_names_as_text(project):
    write_odd_layout()
    succeed("solve", *ODD_LAYOUT, "--iterations", 2000, "--out", "f.csv", "--plot", "plan.svg")
    succeed("choose", "f.csv", *ODD_LAYOUT, "--weights=1,0", "--at-most=moves=2", "--out=c.xlsx")
    book = load_workbook("c.xlsx")
    assert book.sheetnames == ["front", "plan", "moves", "objectives", "inputs"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    assert [row[0] for row in book["plan"].values] == ["facility", "=Kitchen", "</script>", "$x$"]
    assert list(book["objectives"].values)[1] == ("trips", "min", 12, 40, 70)
    assert "'=Kitchen" in pd.read_csv("f.csv").columns
    assert "<!-- $x$ -->" in Path("plan.svg").read_text()
