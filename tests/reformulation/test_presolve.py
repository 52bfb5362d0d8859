"""Presolve alone, against enumeration: the front stays, and every solution maps back feasible.

The oracle works in fractions, on a grid several times finer than any that the data could imply.
"""

import csv
from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from mdaqap import InputError, Qubo, read_instance, solve
from mdaqap.problems.front import nondominated
from mdaqap.problems.models import Expression, objectives_of
from mdaqap.problems.variables import Variables
from mdaqap.reformulation.presolve import bounds, linear_rows, removal, rescaling
from mdaqap.reformulation.presolve.stages import presolve

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
SEEDS = 250
FINE = 12  # The oracle's values for each unit of a continuous variable.


class Model:
    """Small and whole, so that the oracle is exact. The last two variables may be continuous."""

    def __init__(self, seed, *, continuous=False, nonlinear=False):
        rng = self.rng = np.random.default_rng(seed)
        self.size = size = 5
        self.lower = np.r_[0, 0, rng.integers(-2, 2, 3)]
        self.upper = self.lower + np.r_[1, 1, rng.integers(0, 4, 3)]
        self.continuous = (np.arange(size) >= rng.integers(3, 5)) & continuous
        self.maximise = rng.random(rng.integers(1, 3)) < 0.3
        self.costs = self.some((len(self.maximise), size), 4)
        inside = rng.integers(self.lower, self.upper + 1)
        self.rows = [self.row(f"r{n}", inside, nonlinear) for n in range(rng.integers(1, 5))]

    def some(self, shape, most):
        return self.rng.integers(-most, most + 1, shape) * (self.rng.random(shape) < 0.6)

    def row(self, name, inside, nonlinear):
        rng, values = self.rng, self.some(self.size, 3)
        values[self.continuous] = self.some(self.continuous.sum(), rng.integers(1, 3))
        row = Expression(name, list(range(self.size)), values.tolist())
        if nonlinear and rng.random() < 0.5:
            row.products = [
                (*rng.integers(3 if self.continuous.any() else 5, size=2), 2 * n - 1)
                for n in (0, 1)
            ]
        if nonlinear and rng.random() < 0.4:
            row.switch = tuple(rng.integers(2, size=2))
        middle = values @ inside + sum(inside[i] * inside[j] * v for i, j, v in row.products)
        below, above = [(0, 0), (np.inf, 1), (1, np.inf), (2, 1), (-1, np.inf)][rng.integers(5)]
        row.lower, row.upper = middle - below, middle + above
        return row

    def problem(self):
        variables = Variables(tuple("abcde"), np.zeros(5, bool), continuous=self.continuous)
        objectives = [Expression("", list(range(5)), own.tolist()) for own in self.costs]
        parts = objectives_of(variables.bounded(self.lower, self.upper), objectives, self.rows)
        return Qubo(parts, maximise=self.maximise)

    def hold(self, twelfths):
        holds = ((twelfths >= FINE * self.lower) & (twelfths <= FINE * self.upper)).all(axis=1)
        for row in self.rows:
            total = FINE * twelfths @ row.values
            total = total + sum(twelfths[:, i] * twelfths[:, j] * v for i, j, v in row.products)
            is_off = (row.switch[0] >= 0) & (twelfths[:, row.switch[0]] != FINE * row.switch[1])
            holds &= is_off | ((total >= FINE**2 * row.lower) & (total <= FINE**2 * row.upper))
        return holds

    def front(self, twelfths=None):
        if twelfths is None:
            steps = np.where(self.continuous, 1, FINE)
            axes = map(range, FINE * self.lower, FINE * self.upper + 1, steps)
            twelfths = np.array(list(product(*axes)))
            twelfths = twelfths[self.hold(twelfths)]
        points = twelfths @ self.costs.T * np.where(self.maximise, -1, 1)
        return set(map(tuple, points[nondominated(points.astype(float))].tolist()))


def feasible_solutions(problem):
    """All of them, by trying one variable at a time against the rows that it completes."""
    lower, upper = problem.domain.ends
    partial = np.zeros((1, 0), dtype=int)
    for place in range(problem.size):
        values = np.arange(lower[place], upper[place] + 1)
        partial = np.c_[partial.repeat(len(values), axis=0), np.tile(values, len(partial))]
        if rows := problem.rows:
            done = rows.only(abs(rows.matrix[:, place + 1 :]).sum(axis=1) == 0)
            sums = partial @ done.matrix[:, : place + 1].toarray().T
            partial = partial[
                ((sums >= done.lower - 1e-9) & (sums <= done.upper + 1e-9)).all(axis=1)
            ]
    return partial[problem.is_feasible(partial)] if len(partial) else partial


def reduces_rightly(model, reduce):
    problem = model.problem()
    made = reduce(problem)
    own = feasible_solutions(made.problem)
    back = made.map_back(own)
    twelfths = np.rint(FINE * back).astype(int)
    assert made.keeps_the_front
    assert np.allclose(twelfths, FINE * back)
    assert model.hold(twelfths).all()
    assert model.front(twelfths) == model.front()
    if len(own):
        assert problem.is_feasible(back).all()
        assert np.allclose(made.problem.evaluate(own), back @ model.costs.T)
        assert made.problem.is_feasible(made.map_forward(back)).all()
        assert np.array_equal(made.map_back(made.map_forward(back)), back)
    return made.problem is not problem


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reduce", "kinds", "least"),
    [
        (removal.without_slacks, {}, 10),
        (removal.without_fixed, {"nonlinear": True}, 10),
        (bounds.with_tight_bounds, {"nonlinear": True}, 100),
        (linear_rows.with_linear_rows, {"nonlinear": True}, 100),
        (rescaling.on_grid, {"continuous": True}, 100),
        (presolve, {"continuous": True, "nonlinear": True}, 100),
    ],
)
def test_each_reduction_keeps_the_front(reduce, kinds, least):
    changed = 0
    for seed in range(SEEDS):
        try:
            changed += reduces_rightly(Model(seed, **kinds), reduce)
        except InputError as error:
            assert "try `step=" in str(error)
    assert changed >= least


@pytest.mark.slow
@pytest.mark.parametrize("most", [10**9, np.inf])
@pytest.mark.parametrize("seed", range(6))
def test_wide_bounds_give_the_front_that_tight_ones_do(seed, most):
    rng = np.random.default_rng(seed)
    costs, matrix = rng.integers(1, 9, (1 + seed % 2, 4)), rng.integers(-6, 9, (3, 4))
    needs = matrix @ rng.integers(0, 4, 4)
    everything = np.array(list(product(range(25), repeat=4)))
    points = everything[(everything @ matrix.T >= needs).all(axis=1)] @ costs.T
    best = sorted(points[nondominated(points.astype(float))].tolist())
    problem = Qubo(list(costs), bounds=(0, most), constraints=LinearConstraint(matrix, needs))
    result = solve(problem, algorithm="exact", jobs=1)
    assert (result.costs.tolist(), result.exact) == (best, True)


def test_bounds_that_only_the_relaxation_shows():
    rows = LinearConstraint([[2, -1], [-1, 2]], ub=[7, 9])
    result = solve(
        Qubo([[1, 3]], maximise=True, bounds=(0, np.inf), constraints=rows), iterations=999
    )
    assert result.costs.item() == -milp([-1, -3], constraints=rows, integrality=1).fun
    with pytest.raises(InputError, match="'0' is unbounded"):
        solve(
            Qubo(
                [[1, 3]],
                maximise=True,
                bounds=(0, np.inf),
                constraints=LinearConstraint([1, -1], ub=3),
            )
        )


def test_a_quadratic_inequality_bounds_its_integers():
    x, y = (dimod.Integer(name) for name in "xy")
    model = dimod.CQM()
    model.set_objective(-3 * x - 4 * y)
    model.add_constraint(x * x + x * y + 2 * y * y <= 200)
    best = min(
        -3 * a - 4 * b for a in range(15) for b in range(11) if a * a + a * b + 2 * b * b <= 200
    )
    result = solve(Qubo(model), algorithm="exact")
    assert (result.costs.tolist(), result.exact) == ([[best]], True)


def test_a_makespan_takes_the_step_that_its_rows_give():
    loads, span = [Fraction(7, 10), Fraction(11, 10), Fraction(3, 10)], dimod.Real("span")
    on = [dimod.Binary(job) for job in range(3)]
    model = dimod.CQM()
    model.set_objective(span)
    model.add_constraint(sum(float(t) * b for t, b in zip(loads, on, strict=True)) - 3 * span <= 0)
    model.add_constraint(
        sum(float(t) * (1 - b) for t, b in zip(loads, on, strict=True)) - span <= 0
    )
    firsts = [
        sum(t * b for t, b in zip(loads, bits, strict=True)) for bits in product((0, 1), repeat=3)
    ]
    best = min(max(first / 3, sum(loads) - first) for first in firsts)
    result = solve(Qubo(model), algorithm="exact")
    assert (result.costs.item(), result.exact) == (pytest.approx(float(best), rel=1e-14), True)


@pytest.mark.thorough
def test_models_as_nine_tools_write_them(data):
    needs_step = set()
    with (data / "written/optima.csv").open() as file:
        for row in csv.DictReader(file):
            path = data / "written" / row["file"]
            try:
                problem = read_instance(path)
            except InputError:
                needs_step.add(row["model"])
                problem = read_instance(path, step=0.5)
            result = solve(problem, iterations=100_000)
            assert result.costs.tolist() == [[float(row["optimum"])]], row["file"]
            assert result.exact == (row["model"] not in needs_step), row["file"]
    assert needs_step == {"facility_location"}
