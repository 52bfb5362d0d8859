"""Seeded random models of every kind, each with its front by enumeration in whole numbers."""

import math
from typing import Any, NamedTuple

import dimod
import moocore
import numpy as np

from benchmarks.baseline import Array
from mdaqap import Qubo, Result

_MOST_SOLUTIONS = 300_000
# Whole, decimal and repeating coefficients, and some that no fraction holds.
_DIVISORS = (1, 1, 1, 10, 100, 3, 7, 60, math.pi)
_ORIGIN_SHARES = (0.3, 0.15, 0.2, 0.1, 0.15, 0.05, 0.05)


class Form(NamedTuple):
    """(linear @ x + x @ quadratic @ x + constant) / divisor. All but that are whole."""

    linear: Array
    quadratic: Array
    constant: int
    divisor: float

    def steps(self, values: Array) -> Array:
        products = ((values @ self.quadratic) * values).sum(axis=1)
        return values @ self.linear + products + self.constant


class Constraint(NamedTuple):
    form: Form
    sense: str
    side: int

    def holds(self, values: Array) -> Array:
        gaps = self.form.steps(values) - self.side
        return {"==": gaps == 0, "<=": gaps <= 0, ">=": gaps >= 0}[self.sense]


class Model(NamedTuple):
    domains: list[range]
    objectives: list[Form]
    maximise: list[bool]
    constraints: list[Constraint]

    def problem(self) -> Qubo:
        first, *rest = map(self._expression, self.objectives)
        cqm = dimod.CQM()
        cqm.set_objective(first)
        for form, sense, side in self.constraints:
            cqm.add_constraint_from_model(self._expression(form), sense, side / form.divisor)
        return Qubo([cqm, *rest], maximise=self.maximise)

    def front(self) -> set[tuple[int, ...]]:
        """In steps of each objective's divisor."""
        costs = self._steps(self._feasible())
        return set(map(tuple, costs[self._are_best(costs)].tolist()))

    def runners_up(self) -> Array:
        """The solutions that would make the front if its own points were taken away."""
        values = self._feasible()
        rest = values[~self._are_best(self._steps(values), with_repeats=True)]
        is_spin = [domain.step == 2 for domain in self.domains]
        return np.where(is_spin, rest > 0, rest)[self._are_best(self._steps(rest))]

    def fault(self, problem: Qubo, result: Result) -> str | None:
        """What is wrong with an answer."""
        values = problem.domain.values(result.solutions).astype(np.int64)
        if not self._are_feasible(values).all():
            return "an infeasible point"
        steps, divisors = self._steps(values), [form.divisor for form in self.objectives]
        if not np.allclose(result.costs * divisors, steps, rtol=1e-13, atol=1e-2):
            return "a wrong cost"
        if result.exact and not set(map(tuple, steps.tolist())) >= self.front():
            return "a false proof"
        return None

    def _feasible(self) -> Array:
        every = np.stack(np.meshgrid(*self.domains), axis=-1).reshape(-1, len(self.domains))
        return every[self._are_feasible(every)]

    def _are_best(self, costs: Array, with_repeats: bool = False) -> Array:
        if len(costs) == 0:
            return np.zeros(0, dtype=bool)
        doubled = np.hstack([costs, costs])  # moocore needs two columns.
        return moocore.is_nondominated(
            doubled, maximise=self.maximise * 2, keep_weakly=with_repeats
        )

    def _steps(self, values: Array) -> Array:
        return np.column_stack([form.steps(values) for form in self.objectives])

    def _are_feasible(self, values: Array) -> Array:
        tests = [
            np.isin(column, domain) for column, domain in zip(values.T, self.domains, strict=True)
        ]
        tests += [constraint.holds(values) for constraint in self.constraints]
        return np.all(tests, axis=0)

    def _expression(self, form: Form) -> Any:
        model = dimod.QM()
        for place, domain in enumerate(self.domains):
            if domain in (range(2), range(-1, 2, 2)):
                model.add_variable("SPIN" if domain.step == 2 else "BINARY", place)
            else:
                model.add_variable("INTEGER", place, lower_bound=domain[0], upper_bound=domain[-1])
            model.set_linear(place, form.linear[place] / form.divisor)
        for i, j in np.argwhere(form.quadratic).tolist():
            model.set_quadratic(i, j, form.quadratic[i, j] / form.divisor)
        model.offset = form.constant / form.divisor
        return model


def random_model(seed: int) -> Model:
    rng = np.random.default_rng(seed)
    domains = _domains(rng)
    # Constraints are tight at one point, since rounding does its harm on a boundary.
    point = np.array([[rng.choice(domain) for domain in domains]])
    is_quadratic, count = rng.random() < 0.5, rng.choice([1, 1, 2, 2, 3])
    objectives = [_form(rng, domains, is_quadratic) for _ in range(count)]
    constraints = []
    for _ in range(rng.integers(4)):
        form = _form(rng, domains, rng.random() < 0.15)
        sense = "==" if form.quadratic.any() else str(rng.choice(["<=", "<=", ">=", ">=", "=="]))
        side = int(form.steps(point)[0]) + int(rng.random() < 0.08)
        constraints.append(Constraint(form, sense, side))
    maximise = (rng.random(count) < 0.4).tolist()
    if rng.random() < 0.15:
        objectives, maximise = [_excess(rng, domains) for _ in range(count)], [False] * count
    return Model(domains, objectives, maximise, constraints)


def _domains(rng: np.random.Generator) -> list[range]:
    """Bits, spins, and integers that are narrow or wide, and start near 0 or far from it."""
    domains: list[range] = []
    widest, shares = rng.choice([1, 6, 40, 250, 5000]), rng.dirichlet([1, 0.4, 2])
    for kind in rng.choice(3, rng.integers(2, 15), p=shares):
        lowest = int(rng.choice([0, 1, 10, -3, -widest // 2, 1000, -20_000], p=_ORIGIN_SHARES))
        integer = range(lowest, lowest + int(rng.integers(widest // 3, widest + 1)) + 1)
        domain = (range(2), range(-1, 2, 2), integer)[kind]
        if math.prod(map(len, [*domains, domain])) <= _MOST_SOLUTIONS:
            domains.append(domain)
    return domains


def _form(rng: np.random.Generator, domains: list[range], is_quadratic: bool) -> Form:
    size, top = len(domains), int(rng.choice([3, 9, 60]))
    linear = rng.integers(-top * rng.integers(2), top + 1, size) * (rng.random(size) < 0.85)
    quadratic = np.triu(rng.integers(-5, 6, (size, size)) * (rng.random((size, size)) < 2 / size))
    for place, domain in enumerate(domains):
        if domain in (range(2), range(-1, 2, 2)):
            quadratic[place, place] = 0  # dimod has no square of a bit.
    constant = int(rng.integers(-500, 500)) * (rng.random() < 0.3)
    return Form(linear, quadratic * is_quadratic, constant, float(rng.choice(_DIVISORS)))


def _excess(rng: np.random.Generator, domains: list[range]) -> Form:
    """How far some variables are above their lower bounds.

    Its least is often exactly 0, where a margin for rounding that is a share of the value vanishes.
    """
    linear = (rng.random(len(domains)) < 0.4).astype(int)
    lowest = linear @ [domain[0] for domain in domains]
    return Form(linear, np.zeros((len(domains),) * 2, dtype=int), -int(lowest), 1.0)
