"""Taking a model apart for presolve, and putting a changed one together."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from mdaqap._system import workers
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import moved, sum_of
from mdaqap.problems.front import minimised
from mdaqap.problems.nonlinear_rows import ALWAYS, NonlinearRows
from mdaqap.problems.objectives import fitted
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables
from mdaqap.reformulation import highs

T = TypeVar("T")

_NAMES_SHOWN = 3


class AllRows(NamedTuple):
    """A model's linear and nonlinear rows together. The columns are variables, then products."""

    rows: Rows
    pairs: Array
    switches: Array
    """(2, rows): each row's switch, or `ALWAYS`, and the value at which the row applies."""

    @property
    def always_apply(self) -> Array:
        return np.asarray(self.switches[0] == ALWAYS)


def all_rows(problem: Qubo) -> AllRows:
    nonlinear = problem.nonlinear
    linear = problem.rows or Rows.trivial(problem.size)
    switches = np.tile([[ALWAYS], [0]], len(linear))
    if not nonlinear:
        return AllRows(linear, np.zeros((2, 0), dtype=int), switches)
    widened = linear.moved(np.arange(problem.size), nonlinear.rows.matrix.shape[1])
    rows = Rows.stacked([widened, nonlinear.rows])
    assert rows
    return AllRows(rows, nonlinear.pairs, np.hstack([switches, nonlinear.switches]))


def minimised_costs(problem: Qubo) -> Floats:
    """(objectives, variables): the linear terms, negated where an objective is maximised."""
    linear = np.column_stack([form.upper.diagonal() for form in problem.forms])
    return minimised(linear, problem.maximise).T


def is_nonlinear(problem: Qubo) -> Array:
    """Whether each variable is in a product or a quadratic equality, or is a switch."""
    found = np.any([form.in_products for form in problem.forms], axis=0)
    for form in problem.equalities:
        found |= form.uses
    if nonlinear := problem.nonlinear:
        found[nonlinear.pairs] = found[nonlinear.switches[0, nonlinear.is_switched]] = True
    return np.asarray(found)


def rebuilt(
    problem: Qubo,
    domain: Variables,
    forms: Sequence[Quadratic],
    equalities: Sequence[Quadratic],
    rows: Rows | None,
    nonlinear: NonlinearRows | None,
) -> Qubo:
    """A problem with these parts, and the name and the senses of another."""
    made = copy(problem)
    made.domain, made.variables, made.size = domain, domain.labels, len(domain.labels)
    made.forms = tuple(fitted(form, domain) for form in forms)
    made.equalities = tuple(fitted(form, domain) for form in equalities)
    made.constraint = fitted(sum_of(made.equalities), domain) if equalities else None
    made.rows = rows.within(domain.reach) if rows else None
    made.nonlinear = nonlinear.within(domain) if nonlinear else None
    return made


def moved_forms(forms: Sequence[Quadratic], places: Array, size: int) -> list[Quadratic]:
    return [moved(form, places, size) for form in forms]


def finding(what: str, problem: Qubo, chosen: Array) -> tuple[str, ...]:
    """Such as "variables fixed: 2 (x, y)", or nothing if none is chosen."""
    places = np.flatnonzero(chosen)
    names = [str(problem.variables[place]) for place in places[:_NAMES_SHOWN]]
    listed = ", ".join([*names, "..."] if len(places) > len(names) else names)
    return (f"{what}: {len(places):,} ({listed})",) if names else ()


def with_highs(call: Callable[[highs.Clock], T], seconds: float) -> T:
    """On a thread of its own, as HiGHS needs."""
    deadline = time.perf_counter() + seconds
    clock = highs.Clock(np.zeros(1, np.uint8), lambda: deadline - time.perf_counter(), True)
    try:
        return workers.in_background(partial(call, clock)).result()
    finally:
        clock.stop[0] = 1  # After Ctrl-C, HiGHS must not go on.
