from itertools import product

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from benchmarks.inputs import random_sparse
from mdaqap import Qubo, solve
from mdaqap.compiled.bits import pack
from mdaqap.compiled.random import new_random
from mdaqap.reformulation.integer_scaling import integer_scaled
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls.moves.flips import new_flips
from mdaqap.solvers.pls.replicas import clusters, merging, sweeps
from mdaqap.solvers.pls.search import Search


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "count", "kind"), [(1, 1, "i1"), (99, 1, "i2"), (10**6, 1, "i4"), (1, 2, "i4")]
)
def test_sweeps_sample_boltzmann(scale, count, kind):
    rng, every = np.random.default_rng(1), np.array(list(product((0, 1), repeat=4)))
    problem = Qubo(list(np.triu(rng.integers(-3, 4, (count, 4, 4))) * scale))
    graph = sweeps.new_graph(list(problem.forms))
    replicas, random, seen = graph.replicas, new_random(1), np.zeros(16)
    assert replicas.bits.dtype == kind
    sweeps.set_weights(graph, np.ones((replicas.bits.shape[1], count)))
    steps = replicas.weights[:, 0] / graph.units if count > 1 else 1 / graph.units
    energies = problem.evaluate(every) @ steps
    heat = np.ptp(energies) / 4
    for _ in range(3000):
        replicas.thresholds[:] = np.floor(
            heat * rng.standard_exponential(replicas.thresholds.shape)
        ).clip(max=np.iinfo(kind).max)
        sweeps.sweep(replicas, 5, random, np.zeros(1, np.uint8))
        seen += np.bincount([8, 4, 2, 1] @ (replicas.bits[graph.places] != 0), minlength=16)
    odds = np.exp(-(energies - energies.min()) / heat)
    assert stats.entropy(seen, odds) < 1e-3


def test_parts_are_the_components_with_their_own_changes():
    problem, rng = random_sparse(400), np.random.default_rng(1)
    base = rng.integers(2, size=400)
    differs, flips = rng.random(400) < 0.1, new_flips(integer_scaled(problem))
    parts = merging.new_components(flips)
    count = merging.find_components(flips, parts, pack(base), pack(base ^ differs))
    coupled = sum(abs(form.upper) for form in problem.forms)
    assert 1 < count == connected_components(coupled[differs][:, differs], directed=False)[0]
    for part in range(count):
        is_in = np.isin(range(400), parts.members[parts.starts[part] : parts.starts[part + 1]])
        change = problem.evaluate(base ^ is_in) - problem.evaluate(base)
        assert parts.changes[part].tolist() == change.tolist()


@pytest.mark.parametrize("widest", [np.inf, 300])
def test_clusters_cost_what_their_flips_do(widest):
    problem, rng = random_sparse(300, 1), np.random.default_rng(3)
    base = rng.integers(2, size=300, dtype=np.uint8)
    parents = np.vstack([base, base ^ (rng.random((3, 300)) < 0.1)])
    form, members = clusters.find_clusters(problem.forms[0], parents, widest)
    chosen = rng.integers(2, size=(20, form.size))
    changes = problem.evaluate(base ^ (chosen @ members.T)) - problem.evaluate(base)
    assert 1 < form.size < 300
    assert form.evaluate(chosen).tolist() == changes.ravel().tolist()
    upper, own = sparse.triu(form.upper, 1).toarray(), form.upper.diagonal()
    for couplings in ((upper + upper.T).clip(min=0), (upper + upper.T).clip(max=0)):
        assert np.abs(own + couplings.sum(axis=1)).max() <= widest
    rebuilt = ((parents ^ base) @ members > 0) @ members.T
    assert np.array_equal(base ^ rebuilt, parents) == (widest == np.inf)


def test_a_round_that_starts_after_its_end_is_short():
    search = Search(random_sparse(3000, 1), 1, 10_000, np.inf, Control())
    search.iterations = 120  # The first round is due by 100, and the second from 150.
    search.advance()
    assert search.iterations < 150


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_planted_optimum_is_found_and_a_budget_repeats(objectives):
    """Every coupling of a grid agrees with one hidden solution, by a real weight."""
    rng, line = np.random.default_rng(2), sparse.eye_array(46, k=1)
    edges, hidden = sparse.kronsum(line, line).tocoo(), rng.choice([-1, 1], 46**2)
    weights = -rng.uniform(1, 2, edges.nnz) * hidden[edges.row] * hidden[edges.col]
    upper = sparse.coo_array((weights, edges.coords), edges.shape)
    cut = sparse.diags_array(upper.sum(axis=0) + upper.sum(axis=1)) - 2 * upper
    problem = Qubo([cut, hidden * 1.0][:objectives], maximise=True)
    first, second = (solve(problem, iterations=8000) for _ in range(2))
    assert first.costs[:, 0].max() == pytest.approx(weights.clip(min=0).sum())
    assert np.array_equal(first.solutions, second.solutions)
