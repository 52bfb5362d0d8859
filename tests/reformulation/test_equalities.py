"""Several quadratic equalities, and rows whose numbers a file has rounded."""

from itertools import product

import dimod
import pytest
from scipy.optimize import LinearConstraint

from mdaqap import Qubo, read_instance, solve
from mdaqap.errors import Notice
from tests.helpers import succeed

TWO_EQUALITIES = """Maximize
 3 a + 5 b + 4 c + d
Subject To
 first: [ a * b - c * d ] = 0
 second: [ c * d - a * c ] - b = -1
Binaries
 a b c d
End
"""


def holds(a, b, c, d):
    return a * b - c * d == 0 and c * d - a * c - b == -1


@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
@pytest.mark.parametrize("saved_as", ["given.lp", "copy.lp", "copy.npz"])
def test_equalities_whose_sum_could_cancel_are_kept_apart(tmp_path, saved_as):
    (tmp_path / "given.lp").write_text(TWO_EQUALITIES)
    if saved_as != "given.lp":
        succeed("convert", tmp_path / "given.lp", tmp_path / saved_as)
    problem, every = read_instance(tmp_path / saved_as), list(product((0, 1), repeat=4))
    assert problem.is_feasible(every).tolist() == [holds(*bits) for bits in every]
    best = max(3 * a + 5 * b + 4 * c + d for a, b, c, d in every if holds(a, b, c, d))
    for algorithm in ("pls", "exact", "mda"):
        assert solve(problem, algorithm=algorithm, iterations=5000).costs.tolist() == [[best]]


def test_a_row_missed_only_by_rounded_digits_is_named():
    row = LinearConstraint([0.333333333333] * 3, 1, 1)
    with pytest.warns(Notice) as notes:
        result = solve(Qubo([[1, 1, 1]], constraints={"thirds": row}), iterations=1000)
    said = " ".join(str(note.message) for note in notes)
    assert len(result.costs) == 0
    assert "'thirds' has 0.333333333333, which looks like 1/3" in said


def test_terms_keyed_by_sets_or_with_an_offset():
    terms = {frozenset("a"): -2, frozenset("b"): -3, frozenset("ab"): 4}
    for given in (terms, dimod.BinaryPolynomial(terms, "BINARY")):
        assert solve(Qubo(given), iterations=100).costs.tolist() == [[-3]]
    with_offset = ({("a", "a"): -1.0, ("b", "a"): 6.0, ("b", "b"): -2.0}, 3.0)
    assert solve(Qubo(with_offset), iterations=100).costs.tolist() == [[1]]
