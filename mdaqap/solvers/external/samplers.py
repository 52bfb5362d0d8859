"""A dimod sampler as a search, on one weighted sum of the objectives after another."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.reformulation.integer_scaling import scaled_qubo
from mdaqap.solvers.coefficients import flip_bound, typical_changes, violation_step
from mdaqap.solvers.scalarisation import spread_weights

_SUMS_WITH_NO_LIMIT = 11


def search(
    kind: Any, problem: Problem, seed: int, time_limit: float | None, /, **options: Any
) -> Iterator[Array]:
    """Under a time limit, random weights follow the evenly spread ones."""
    import dimod

    assert isinstance(problem, Qubo)
    scaled, rng = scaled_qubo(problem), np.random.default_rng(seed)
    sampler = kind() if callable(kind) else kind
    scales, step = typical_changes(scaled), violation_step(scaled)
    planned = list(spread_weights(problem.objectives, _SUMS_WITH_NO_LIMIT))
    for number in count() if time_limit else range(len(planned)):
        shares = planned[number] if number < len(planned) else rng.dirichlet(np.ones(len(scales)))
        weights = shares / scales
        terms = [*zip(weights, scaled.forms, strict=True)]
        if scaled.constraint and step:
            terms.append(((flip_bound(scaled, weights) or 1.0) / step, scaled.constraint))
        matrix: Any = sum(weight * form.upper for weight, form in terms)
        entries = matrix.tocoo()
        pairs = [part[entries.row != entries.col] for part in (*entries.coords, entries.data)]
        model = dimod.BQM.from_numpy_vectors(matrix.diagonal(), pairs, 0.0, "BINARY")
        seeding = {"seed": int(rng.integers(2**31))} if "seed" in sampler.parameters else {}
        samples = sampler.sample(model, **seeding | options)
        yield samples.record.sample[:, np.argsort(list(samples.variables))]
