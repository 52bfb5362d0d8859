import numpy as np
import pytest

from mdaqap import InputError
from mdaqap.formats.fronts.reading import format_runs, read_front, read_runs
from tests.helpers import random_qap

QAP = random_qap(1, 4, wild=True)


@pytest.mark.parametrize("end", ["\r", "\r\n", "\r\r\n"])
def test_blank_lines_part_runs_whatever_the_line_end(read, end):
    runs = read("1 2\n2 1\n\n3 3\n".replace("\n", end), read_runs)
    assert [run.tolist() for run in runs] == [[[1, 2], [2, 1]], [[3, 3]]]


def test_sets_of_runs_keep_commas_and_empty_runs(read):
    runs = [np.array([[1, 2.5], [3, 1]]), np.empty((0, 2)), np.array([[0.1, 7]])]
    for separator in " ,":
        text = format_runs(("seed", run) for run in runs).replace("1 2.5", f"1{separator}2.5")
        assert [run.tolist() for run in read(text, read_runs)] == [run.tolist() for run in runs]


def test_a_front_of_another_instance_is_refused(read):
    with pytest.raises(InputError, match="do not have these costs"):
        read("1 2 3 4 10 20\n", lambda path: read_front(path, QAP))
    with pytest.raises(InputError, match="line 1: has 3 numbers"):
        read("1 2 3\n", lambda path: read_front(path, QAP))
    with pytest.raises(InputError, match=r"2\^53"):
        read("1 9007199254740999\n", lambda path: read_front(path, QAP))
