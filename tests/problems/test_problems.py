import json
from itertools import product

import dimod
import numpy as np
import pytest
from scipy import sparse, stats

from benchmarks import baseline
from mdaqap import InputError, Qap, Qubo, read_instance
from mdaqap.formats.instances.reading import read_source
from mdaqap.formats.instances.source import Source
from mdaqap.problems.choosing import compromise
from mdaqap.problems.coefficients import largest_coefficients, row_bound
from mdaqap.problems.encoding import recognise, to_qubo
from mdaqap.problems.front import covered, pareto_front
from mdaqap.problems.generators import generate
from mdaqap.problems.whole import own_costs, restate
from tests.helpers import ROOT, qap_costs, random_matrices, random_qap, shaped_qap, succeed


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


def test_had12s_penalty_bound(data):
    assert row_bound(restate(read_instance(data / "qaplib/had12.dat")), np.ones(1)) == 5460


@pytest.mark.parametrize("seed", range(16))
def test_closed_forms_equal_the_dense_matrix(seed):
    problem, weights = shaped_qap(seed), np.array([0.3, 1.7])
    first, second = baseline.encode(problem.flows, problem.distances).objectives
    for whole in (restate(problem), restate(to_qubo(problem))):
        assert largest_coefficients(whole).tolist() == [abs(first).max(), abs(second).max()]
        assert row_bound(whole, weights) == pytest.approx(
            baseline.row_bound(0.3 * first + 1.7 * second)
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
    found = recognise(qubo)
    assert isinstance(found, Qap)
    assert to_qubo(found).checksum() == qubo.checksum()


def test_a_qubo_one_entry_away_from_a_qap_is_not():
    qubo = to_qubo(random_qap(1, 4))
    matrices = [form.upper.toarray() for form in qubo.forms]
    matrices[1][0, 7] += 1
    altered = Qubo(matrices, constraint=qubo.constraint.upper, constraint_constant=8)
    assert recognise(altered) is altered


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


def test_decimals_are_restated_without_loss():
    whole = restate(Qubo(np.diag([0.1, 0.2, 0.3])))
    assert whole.forms[0].upper.diagonal().tolist() == [1, 2, 3]
    assert own_costs(whole, np.array([[3.0]])) == 0.3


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


@pytest.mark.parametrize("correlation", [-1, -0.75, 0, 0.75])
def test_generated_flows_have_the_correlation_asked_for(correlation):
    above = np.triu_indices(80, 1)
    first, *others = (flow[above] for flow in generate("uniform", 80, 3, correlation, 1).flows)
    for other in others:
        assert stats.pearsonr(first, other)[0] == pytest.approx(correlation, abs=0.05)
    structured = generate("structured", 80, 2, correlation, 1)
    assert np.mean(structured.flows[0][above] > 0) == pytest.approx(1 / 3, abs=0.03)


def test_a_shipped_instance_is_what_its_header_says():
    made = succeed("generate", "--size", 50, "--correlation=-0.75", "--seed", 11).out
    assert (
        read_source(Source(ROOT, made.encode())).problem.checksum()
        == read_instance(ROOT / "instances/gen.50.n75.2").checksum()
    )
