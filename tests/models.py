"""Tiny random models with every kind of row and variable, and their fronts by enumeration."""

from itertools import product
from typing import NamedTuple

import dimod
import numpy as np

from mdaqap import Qubo
from tests.helpers import brute_front


class Tiny(NamedTuple):
    """The objectives are `linear @ x + x @ quadratic @ x`, and the rows are in tenths."""

    values: list
    linear: np.ndarray
    quadratic: np.ndarray
    maximise: list
    rows: list  # of (coefficients, sense, side)

    def models(self):
        names = [f"v{place}" for place in range(len(self.values))]
        terms = [variable(name, values) for name, values in zip(names, self.values, strict=True)]
        sums = [
            dimod.QM()
            + dimod.quicksum(float(a) * x for a, x in zip(linear, terms, strict=True))
            + dimod.quicksum(
                float(square[i, j]) * terms[i] * terms[j] for i, j in np.argwhere(square)
            )
            for linear, square in zip(self.linear, self.quadratic, strict=True)
        ]
        first = dimod.CQM()
        first.set_objective(sums[0])
        for number, (row, sense, side) in enumerate(self.rows):
            pairs = [(name, a / 10) for name, a in zip(names, row, strict=True) if a]
            first.add_constraint_from_iterable(pairs, sense, side / 10, label=f"r{number}")
        return [first, *sums[1:]]

    def problem(self):
        return Qubo(self.models(), maximise=self.maximise)

    def feasible(self, names=None):
        every = np.array(list(product(*self.values)))
        for number, (row, sense, side) in enumerate(self.rows):
            if names is None or f"r{number}" in names:
                sums = every @ row
                every = every[{"==": sums == side, "<=": sums <= side, ">=": sums >= side}[sense]]
        return every

    def front(self):
        every = self.feasible()
        costs = every @ self.linear.T + np.einsum("si,kij,sj->sk", every, self.quadratic, every)
        return brute_front(costs, self.maximise)


def variable(name, values):
    if isinstance(values, range):
        return dimod.Integer(name, lower_bound=values[0], upper_bound=values[-1])
    return dimod.Spin(name) if values[0] < 0 else dimod.Binary(name)


def tiny(seed, *, objectives=None, has_spins=True):
    rng, bits = np.random.default_rng(seed), 7
    others = [(0, 1), (-1, 1) if has_spins else (0, 1), range(-2, 3), range(1, 7), range(3, 4)]
    values = [(0, 1)] * bits + [others[kind] for kind in rng.integers(len(others), size=3)]
    size, count = len(values), objectives or 1 + seed % 4
    start, rows = np.array([rng.choice(own) for own in values]), []
    for kind in rng.integers(7, size=rng.integers(1, 5)):
        some = np.isin(np.arange(size), rng.choice(bits, 3, replace=False)) * 10
        weights, mixed = rng.integers(1, 40, size), rng.integers(-3, 4, size) * 10
        rows.append(
            [
                (some, "==", 10),
                (some, "<=", 10),
                (-some, "==", -20),
                (weights, "<=", weights @ start + 3),
                (weights, ">=", weights @ start),
                (mixed, "==", mixed @ start + 10 * (seed % 5 == 0)),
                (mixed, "<=", mixed @ start),
            ][kind]
        )
    quadratic = np.triu(
        rng.integers(-9, 10, (count, size, size)) * (rng.random((size, size)) < 0.2)
    )
    linear, maximise = rng.integers(-30, 31, (count, size)), list(rng.random(count) < 0.3)
    return Tiny(values, linear, quadratic * (seed % 3 == 0), maximise, rows)
