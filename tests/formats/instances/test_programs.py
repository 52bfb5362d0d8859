"""LP and MPS files, against what HiGHS and dimod write and read."""

import gzip
from itertools import product

import dimod
import highspy
import numpy as np
import pytest

from mdaqap import InputError, read_instance, solve
from tests.formats.resaving import RESAVED, survives_damage
from tests.helpers import points, succeed
from tests.models import tiny

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LP = """\\ Two objectives
Maximize multi-objectives
 gain: Priority=2 Weight=1 AbsTol=0 RelTol=0
  3 a#1 + 2 b(x;y)
  + 4 k + 5
 risk: Weight=-1
  a#1 - [ 4 a#1 * k - 2 k ^2 ] / 2
Subject To
 least: k - 2 >= -1
 budget: 2 a#1 + b(x;y) + k <= 4
Bounds
 k <= 3
Binaries
 a#1 b(x;y)
Generals
 k
End
"""
MPS = """NAME two
OBJSENSE
    MAX
ROWS
 N gain
 N other
 E band
COLUMNS
    M1 'MARKER' 'INTORG'
    a gain 3 band 2
    k gain 4 band 1
    k other -1
    M2 'MARKER' 'INTEND'
RHS
    R gain -5 band 4
RANGES
    G band -2
BOUNDS
 UP B k 5
QUADOBJ
    a k 2
    k k 4
ENDATA
"""


def every(problem):
    """Each feasible solution's costs, by its values in the order of the names."""
    ranges = [range(low, high + 1) for low, high in problem.domain.ends.T]
    solutions = np.array(list(product(*ranges)))
    solutions = solutions[problem.is_feasible(solutions)]
    order = np.argsort(problem.variables)
    costs = problem.evaluate(solutions).tolist()
    return dict(zip(map(tuple, solutions[:, order].tolist()), costs, strict=True))


def test_the_traps_of_lp(read):
    problem = read(LP)
    assert (problem.maximise, list(problem.objective_names)) == ((True, False), ["gain", "risk"])
    assert every(problem) == {
        (a, b, k): [3 * a + 2 * b + 4 * k + 5, a - 2 * a * k + k * k]
        for a, b, k in product((0, 1), (0, 1), (1, 2, 3))
        if 2 * a + b + k <= 4
    }


def test_the_traps_of_mps(read):
    problem = read(gzip.compress(MPS.encode()))
    assert problem.maximise == (True, True)
    assert every(problem) == {
        (a, k): [3 * a + 4 * k + 5 + 2 * a * k + 2 * k * k, -k]
        for a, k in product((0, 1), range(6))
        if 2 <= 2 * a + k <= 4
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_we_read_what_dimod_and_highs_write_and_they_what_we_write(seed, tmp_path):
    model = tiny(seed, objectives=1, has_spins=False)
    solutions = model.feasible()
    costs = solutions @ model.linear[0] + ((solutions @ model.quadratic[0]) * solutions).sum(axis=1)
    expected = dict(zip(map(tuple, solutions.tolist()), costs[:, None].tolist(), strict=True))
    (tmp_path / "dimod.lp").write_text(dimod.lp.dumps(model.models()[0]))
    succeed("convert", tmp_path / "dimod.lp", tmp_path / "ours.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "ours.lp"))
    for name in ("highs.lp", "highs.mps"):
        highs.writeModel(str(tmp_path / name))
    (tmp_path / "again.lp").write_text(dimod.lp.dumps(dimod.lp.load(str(tmp_path / "ours.lp"))))
    for name in ("dimod.lp", "ours.lp", "highs.lp", "highs.mps", "again.lp"):
        problem = read_instance(tmp_path / name)
        if problem.size == len(model.values):  # dimod leaves out a variable that has no term.
            assert every(problem) == expected, name
        assert points(solve(problem, algorithm="exact")) == {
            (cost,) for cost in np.sort(costs)[:1]
        }, name


@pytest.mark.slow
@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
def test_resaved_and_damaged_files(read, text):
    for name, resave in RESAVED.items():
        assert read(resave(text)).checksum() == read(text).checksum(), name
    assert survives_damage(read, text.encode(), read_instance) > 100


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("least: k", "least: k = 1 -> k", "'least' is an indicator constraint on 'k'"),
        ("End", "SOS\n s1: S1:: k:1\nEnd", "not supported"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(LP.replace(old, new))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("lseu.mps", 1120), ("gt2.mps", 21166), ("MANN_a9.clq.lp", 16), ("p0548.mps", 8691)],
)
def test_published_optima(data, name, optimum):
    result = solve(data / "mip" / name, algorithm="exact")
    assert (result.costs.tolist(), result.exact) == ([[optimum]], True)
