import numpy as np
import pandas as pd
import pytest

from mdaqap import InputError, Qap
from mdaqap.formats.fronts.reading import Expected, read_front, read_runs
from mdaqap.formats.fronts.writing import format_runs
from tests.helpers import random_qap, runs_in

QAP = random_qap(1, 4, wild=True)


@pytest.mark.parametrize("end", ["\r", "\r\n", "\r\r\n"])
def test_blank_lines_part_runs_whatever_the_line_end(read, end):
    runs = read("1 2\n2 1\n\n3 3\n".replace("\n", end), runs_in)
    assert [run.tolist() for run in runs] == [[[1, 2], [2, 1]], [[3, 3]]]


def test_sets_of_runs_keep_commas_and_empty_runs(read):
    runs = [np.array([[1, 2.5], [3, 1]]), np.empty((0, 2)), np.array([[0.1, 7]])]
    for separator in " ,":
        text = format_runs(("seed", run) for run in runs).replace("1 2.5", f"1{separator}2.5")
        assert [run.tolist() for run in read(text, runs_in)] == [run.tolist() for run in runs]


def test_a_row_of_dashes_below_the_header_is_no_run(read):
    runs = read("run,f1,f2\n-,-,-\n1,1,2\n2,3,3\n", runs_in)
    assert [run.tolist() for run in runs] == [[[1, 2]], [[3, 3]]]


def test_a_front_of_another_instance_is_refused(read):
    with pytest.raises(InputError, match="do not have these costs"):
        read("1 2 3 4 10 20\n", lambda path: read_front(path, QAP))
    with pytest.raises(InputError, match="line 1: has 3 numbers"):
        read("1 2 3\n", lambda path: read_front(path, QAP))
    with pytest.raises(InputError, match=r"2\^53"):
        read("1 9007199254740999\n", lambda path: read_front(path, QAP))


POINTS = np.array([[1200, 98000], [34000, 56000], [1234567, 1500]])
FRAME = pd.DataFrame(POINTS, columns=["cost", "time"])
LARGE = Qap(np.full((2, 2, 2), 1000), np.full((2, 2), 1000))


@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index=False, sep="\t"),
        FRAME.to_csv(header=False),
        FRAME.astype(float).to_csv(sep=";", decimal=","),
        FRAME.to_string(),
        pd.DataFrame(POINTS).to_csv(),
        pd.DataFrame(POINTS).to_csv(index=False),
        FRAME.map("{:,}".format).to_csv(index=False),
        FRAME.map("{:,}".format).to_csv(index=False, sep=";").replace(",", "."),
        FRAME.set_axis(["f1", "f2"], axis=1).assign(solution="1 2")[["f2", "f1"]].to_csv(),
        '"V1" "V2"\n"1" 1200 98000\n"2" 34000 56000\n"3" 1234567 1500\n',
        "Best of 20 runs\n\n" + FRAME.to_csv(index=False),
    ],
)
def test_a_front_as_other_tools_save_it(read, text):
    assert read(text, lambda path: read_front(path, LARGE)).tolist() == POINTS.tolist()


@pytest.mark.parametrize("first", ["12OO,98000", "1200,", "nan,98000", "1200,#N/A"])
def test_a_bad_first_row_is_no_header(read, first):
    with pytest.raises(InputError, match="line 1"):
        read(f"{first}\n34000,56000\n1234567,1500\n", lambda path: read_front(path, LARGE))


def test_runs_in_one_table_or_one_to_a_file(tmp_path):
    runs = [POINTS[:2].tolist(), POINTS[2:].tolist()]
    FRAME.assign(seed=[7, 7, 9], seconds=[1, 1, 2.5]).to_csv(tmp_path / "all.csv")
    table = read_runs(tmp_path / "all.csv", Expected([False] * 2))
    assert [(run.costs.tolist(), run.seed, run.seconds) for run in table] == [
        (runs[0], 7, 1),
        (runs[1], 9, 2.5),
    ]
    for name, run in zip(("FUN2.tsv", "FUN10.tsv"), runs, strict=True):
        np.savetxt(tmp_path / name, run)
    for path in (tmp_path, tmp_path / "FUN*.tsv"):
        assert [run.tolist() for run in runs_in(path)] == runs


def test_negated_costs_are_refused(read):
    with pytest.raises(InputError, match="looks negated"):
        read((-FRAME).to_csv(), lambda path: read_front(path, LARGE))


def test_a_solution_files_cost_is_checked(read):
    problem = Qap([[0, 2], [0, 0]], [[0, 3], [5, 0]])
    with pytest.warns(UserWarning, match="states the cost 7, but its permutation costs 6"):
        assert read("2 7\n1 2\n", lambda path: read_front(path, problem), "a.sln") == [[6]]
