"""Other people's solvers, as anytime searches: each yields batches of costs for ever."""

from collections.abc import Iterator

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy.optimize import quadratic_assignment

from benchmarks import baseline
from benchmarks.baseline import Array
from mdaqap import Qap, Qubo
from mdaqap.reformulation.qap_encoding import to_qubo


def random_weights(scales: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Each objective alone, and then weights drawn evenly from the simplex."""
    yield from np.diag(1 / scales)
    while True:
        yield rng.dirichlet(np.ones(len(scales))) / scales


def scipy_qap(problem: Qap, seed: int, refine: bool = False) -> Iterator[Array]:
    """FAQ from random starts. SciPy's docs also suggest refining each result with 2-opt."""
    rng = np.random.default_rng(seed)
    for weights in random_weights(problem.flows.max(axis=(1, 2)), rng):
        pair = np.tensordot(weights, problem.flows, 1), problem.distances
        places = quadratic_assignment(*pair, options={"P0": "randomized", "rng": rng}).col_ind
        if refine:
            guess = np.column_stack([np.arange(problem.size), places])
            options = {"partial_guess": guess, "rng": rng}
            places = quadratic_assignment(*pair, method="2opt", options=options).col_ind
        yield problem.evaluate([places])


def dwave(problem: Qap | Qubo, seed: int) -> Iterator[Array]:
    """The annealer with its own schedule. A QAP is encoded with the paper's penalty."""
    rng = np.random.default_rng(seed)
    qubo = to_qubo(problem) if isinstance(problem, Qap) else problem
    signs = np.where(qubo.maximise, -1, 1)[:, None, None]
    matrices = signs * np.array([form.upper.toarray() for form in qubo.forms])
    constraint = qubo.constraint.upper.toarray() if qubo.constraint else None
    reads = max(1, 200 // qubo.size)  # So that small problems are not all Python's overhead.
    for weights in random_weights(np.abs(matrices).max(axis=(1, 2)), rng):
        matrix = np.tensordot(weights, matrices, 1)
        if constraint is not None:
            matrix += baseline.row_bound(matrix) / 2 * constraint
        samples = anneal(matrix, reads, int(rng.integers(2**31)))
        bits = samples.record.sample[:, np.argsort(list(samples.variables))]
        yield qubo.evaluate(bits[qubo.is_feasible(bits)])


def anneal(upper: Array, reads: int, seed: int) -> dimod.SampleSet:
    model = dimod.BinaryQuadraticModel(upper, "BINARY")
    return SimulatedAnnealingSampler().sample(model, num_reads=reads, seed=seed)
