"""A dimod sampler as a search, on one weighted sum of the objectives after another."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.reformulation.integer_scaling import WholeQubo, restate
from mdaqap.solvers.coefficients import flip_bound, typical_change, violation_step
from mdaqap.solvers.scalarisation import spread_weights

_SUMS_WITH_NO_LIMIT = 11


def search(
    kind: Any, problem: Problem, seed: int, time_limit: float | None, /, **options: Any
) -> Iterator[Array]:
    """Under a time limit, random weights follow the evenly spread ones."""
    import dimod

    whole, rng = restate(problem), np.random.default_rng(seed)
    assert isinstance(problem, Qubo) and isinstance(whole, WholeQubo)
    sampler = kind() if callable(kind) else kind
    axes, step = np.eye(problem.objectives), violation_step(whole)
    scales = np.array([typical_change(whole, axis) or 1.0 for axis in axes])
    planned = list(spread_weights(problem.objectives, _SUMS_WITH_NO_LIMIT))
    for number in count() if time_limit else range(len(planned)):
        shares = planned[number] if number < len(planned) else rng.dirichlet(np.ones(len(axes)))
        weights = shares / scales
        terms = [*zip(weights, whole.forms, strict=True)]
        if whole.constraint and step:
            terms.append(((flip_bound(whole, weights) or 1.0) / step, whole.constraint))
        matrix: Any = sum(weight * form.upper for weight, form in terms)
        entries = matrix.tocoo()
        pairs = [part[entries.row != entries.col] for part in (*entries.coords, entries.data)]
        model = dimod.BQM.from_numpy_vectors(matrix.diagonal(), pairs, 0.0, "BINARY")
        seeding = {"seed": int(rng.integers(2**31))} if "seed" in sampler.parameters else {}
        samples = sampler.sample(model, **seeding | options)
        yield samples.record.sample[:, np.argsort(list(samples.variables))]
