from itertools import product

import dimod
import numpy as np
import pytest
from scipy import sparse

from benchmarks import baseline
from mdaqap import InputError, Qap, Qubo
from mdaqap.problems.choosing import compromise
from mdaqap.problems.front import covered, pareto_front
from tests.helpers import random_matrices


def test_every_form_of_a_qubo_is_one_problem():
    full = random_matrices(0, 7, 1)[0]
    forms = [
        full,
        full.T,
        (full + full.T) / 2,
        baseline.fold(full),
        sparse.coo_array(full),
        sparse.csc_matrix(full),
        full.tolist(),
    ]
    assert len({Qubo(form).checksum() for form in forms}) == 1


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimod_models_keep_their_energies_and_labels(vartype):
    first = dimod.BQM({"a": 1.5, ("b", 1): -2}, {("a", ("b", 1)): 3}, 0.25, vartype)
    second = dimod.BQM({"c": 4, "a": -1}, {("c", "a"): -2}, -1, vartype)
    problem = Qubo([first, second])
    for bits in product((0, 1), repeat=3):
        sample = problem.decode(bits)
        assert problem.evaluate(bits).tolist() == [first.energy(sample), second.energy(sample)]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Qubo([np.eye(2), np.eye(3)]), "objective 2: has 3 variables"),
        (lambda: Qubo(np.ones((2, 3))), "square"),
        (lambda: Qubo([[1, np.nan], [0, 1]]), "finite"),
        (lambda: Qubo(sparse.coo_array([[np.inf]])), "finite"),
        (lambda: Qubo([[1j]]), "real"),
        (lambda: Qubo(np.eye(2), constraint=np.eye(3)), "the constraint"),
        (lambda: Qubo(np.eye(2), maximise=[True, False]), "one for each"),
        (lambda: Qubo([np.eye(2)] * 17), "limit of 16"),
        (lambda: Qubo([]), "at least 1"),
        (lambda: Qubo(sparse.coo_array((1_000_001, 1_000_001))), "limit of 1,000,000"),
        (lambda: Qubo(np.broadcast_to(0.0, (10_001, 10_001))), "limit of 10,000"),
        (lambda: Qubo(np.eye(2) * 2.0**53), r"2\^53"),
        (lambda: Qap(np.ones((3, 3)), np.ones((2, 2))), "do not fit"),
        (lambda: Qap(np.full((2, 2), 1e9), np.full((2, 2), 1e9)), r"2\^53"),
        (lambda: Qap([[1, 2], [3]], np.eye(2)), "rows of one length"),
    ],
)
def test_bad_problems_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_round_off_does_not_split_a_point():
    values = np.array([0.1, 0.2, 0.3]) * np.e
    problem = Qubo([np.diag(values), np.diag(-values)])
    solutions = np.array([[1, 1, 0], [0, 0, 1]])
    costs = problem.evaluate(solutions)
    assert costs[0, 0] != costs[1, 0]
    assert len(pareto_front(problem, costs, solutions).costs) == 1


def test_compromise_and_coverage():
    front = np.array([[0.0, 100], [1, 60], [4, 45], [10, 0]])
    assert compromise(front, [False, False]) == 2
    reference = np.array([[0.0, 100], [5, 45], [3, 45]])
    assert covered(reference, front).tolist() == [True, True, False]
    assert covered(reference, front, strictly=True).tolist() == [False, True, False]
