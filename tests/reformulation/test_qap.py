import json

import numpy as np
import pytest

from mdaqap import Qap, Qubo, read_instance
from mdaqap.reformulation.qap_encoding import to_qubo
from mdaqap.reformulation.qap_recognition import encoded_qap
from tests.helpers import qap_costs, random_qap, shaped_qap


def test_the_papers_worked_example():
    problem = Qap([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [[0, 3, 4], [3, 0, 6], [4, 6, 0]])
    qubo = to_qubo(problem)
    valid, invalid = [0, 0, 1, 1, 0, 0, 0, 1, 0], [0, 0, 1, 0, 1, 0, 0, 1, 0]
    assert problem.evaluate([2, 0, 1]) == 38
    assert qubo.evaluate([valid, invalid]).tolist() == [[38], [36]]
    assert qubo.constraint.evaluate([valid, invalid]).tolist() == [0, 2]
    assert qubo.forms[0].upper.toarray()[0].tolist() == [0, 0, 0, 0, 6, 8, 0, 12, 16]


def test_the_encoding_equals_the_authors(data):
    theirs = json.loads((data / "authors-qubo/qapStr.25.0.1obj_con.json").read_text())[
        "qapStr.25.0.1"
    ]
    original = read_instance(data / "paquete/qapStr.25.0.1")
    ours = to_qubo(original)
    for key, form in zip(("obj_1", "obj_2", "con"), (*ours.forms, ours.constraint), strict=True):
        assert np.array_equal(form.upper.toarray(), theirs[f"coeffs_{key}"])
        assert form.constant == theirs[f"constant_{key}"]
    assert (
        read_instance(data / "authors-qubo/qapStr.25.0.1obj_con.json").checksum()
        == original.checksum()
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_permutations_energy_is_its_cost(seed):
    problem, places = shaped_qap(seed), np.random.default_rng(seed).permutation(5)
    bits, qubo = np.eye(5)[places].ravel(), to_qubo(problem)
    assert qubo.is_feasible(bits)
    assert (
        qubo.evaluate(bits).tolist()
        == problem.evaluate(places).tolist()
        == qap_costs(problem, places).tolist()
    )


@pytest.mark.parametrize("seed", range(16))
def test_an_encoded_qap_is_recognised(seed):
    qubo = to_qubo(shaped_qap(seed))
    found = encoded_qap(qubo).problem
    assert isinstance(found, Qap)
    assert to_qubo(found).checksum() == qubo.checksum()


def test_a_qubo_one_entry_away_from_a_qap_is_not():
    qubo = to_qubo(random_qap(1, 4))
    matrices = [form.upper.toarray() for form in qubo.forms]
    matrices[1][0, 7] += 1
    altered = Qubo(matrices, constraint=qubo.constraint.upper, constraint_constant=8)
    assert encoded_qap(altered).problem is altered
