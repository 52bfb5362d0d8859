"""Problems from Python's usual containers."""

import dimod
import numpy as np
import pandas as pd
import pytest

from mdaqap import InputError, Qap, Qubo, solve

FRAME = pd.DataFrame([[1, 2, 0], [0, 5, 3], [0, 0, 9]], list("abc"), list("abc"))


def test_frames_dicts_and_models_are_matched_by_label():
    pairs = {(i, j): FRAME.loc[i, j] for i in "cab" for j in "bca"}
    shuffled = FRAME.loc[list("cab"), list("bca")]
    problem = Qubo([FRAME, shuffled, pairs, dimod.BQM.from_qubo(pairs)])
    assert problem.evaluate({"a": 0, "b": 1, "c": 1}).tolist() == [17] * 4
    assert problem.evaluate(problem.decode([1, 1, 0])).tolist() == [8] * 4


def test_a_layouts_frames_are_matched_by_label():
    distances = pd.DataFrame(np.arange(9).reshape(3, 3), list("xyz"), list("xyz"))
    plain = Qap([FRAME.to_numpy()] * 2, distances.to_numpy())
    labelled = Qap([FRAME[list("cab")], FRAME.loc[list("bca")]], distances[list("zxy")])
    assert labelled.checksum() == plain.checksum()
    assert labelled.decode([2, 0, 1]) == {"a": "z", "b": "x", "c": "y"}
    with pytest.raises(InputError, match="'c' is not among"):
        Qap(FRAME.rename(columns={"c": "d"}), distances)


def test_spins_and_bits_side_by_side():
    spins, bits = dimod.BQM({"s": 1}, {}, 0, "SPIN"), dimod.BQM({"b": 2}, {}, 0, "BINARY")
    problem = Qubo([spins, bits])
    assert problem.decode([0, 0]) == {"s": -1, "b": 0}
    assert problem.evaluate({"s": -1, "b": 1}).tolist() == [-1, 2]


def test_a_matrix_is_never_paired_with_other_numbers():
    assert Qubo([{(2, 2): 1, (0, 0): 10}, np.diag([1, 2, 3])]).evaluate([1, 0, 0]).tolist() == [
        10,
        1,
    ]
    with pytest.raises(InputError, match="label its variables"):
        Qubo([dimod.BQM({2: 1, 0: 10}, {}, 0, "BINARY"), np.eye(2)])


def test_no_seed_draws_one():
    problem = Qubo(np.zeros((40, 40)))
    first, second = (solve(problem, iterations=1, seed=None, algorithm="nsga2") for _ in range(2))
    assert first.solutions.tolist() != second.solutions.tolist()
