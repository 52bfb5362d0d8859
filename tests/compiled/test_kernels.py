"""The kernels' parts, each against a recomputation or against theory."""

from itertools import combinations

import numpy as np
import pytest
from numba import njit
from scipy import stats

from benchmarks import baseline
from mdaqap import Qubo
from mdaqap.compiled import kronecker, matrices, state
from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import nth_one, unpack
from mdaqap.problems.whole import restate
from mdaqap.solvers.annealer import acceptance as trials
from mdaqap.solvers.annealer.da_kernel import WeightedSum
from mdaqap.solvers.annealer.mda_kernel import Energies
from mdaqap.solvers.pls import box_tree as tree
from mdaqap.solvers.pls.moves import interface as moves
from mdaqap.solvers.pls.moves.swaps import new_swaps
from tests.helpers import brute_front, qap_costs, random_matrices, random_qap
from tests.problems.test_problems import shaped_qap

compiled = njit(_nrt=False)
flip = compiled(lambda couplings, now, position: state.flip(couplings, now, position))
move_to = compiled(lambda couplings, now, bits: state.move_to(couplings, now, bits))


def check_random_flips(encoded, uppers, constants, seed):
    couplings, now, positions = encoded
    rng, earlier = np.random.default_rng(seed), []
    for step in range(60):
        if step % 10 == 9:
            move_to(couplings, now, earlier[rng.integers(len(earlier))])
        else:
            flip(couplings, now, rng.choice(positions))
        earlier.append(now.bits.copy())
        x = unpack(now.bits, positions[-1] + 1)[positions].astype(float)
        fields = [*now.fields, now.constraint_field]
        for upper, constant, cost, field in zip(uppers, constants, now.costs, fields, strict=True):
            assert cost == x @ upper @ x + constant
            neighbours = np.abs(x - np.eye(len(x)))
            differences = ((neighbours @ upper) * neighbours).sum(axis=1) + constant - cost
            assert np.array_equal((1 - 2 * x) * field[positions], differences)


@pytest.mark.parametrize(
    ("seed", "size"), [*((seed, 5) for seed in range(8)), (0, 1), (0, 9), (3, 16)]
)
def test_qap_fields_equal_the_dense_qubos(seed, size):
    problem = shaped_qap(seed, size)
    dense = baseline.encode(problem.flows, problem.distances)
    encoded = kronecker.encode(problem.flows, problem.distances)
    check_random_flips(encoded, [*dense.objectives, dense.constraint], [0, 0, 2 * size], seed)


@pytest.mark.parametrize("size", [25, 33, 50])
def test_wide_rows_of_fields_equal_a_matrix_product(size):
    problem, rng = random_qap(size, size, wild=True), np.random.default_rng(size)
    couplings, now, positions = kronecker.encode(problem.flows, problem.distances)
    move_to(couplings, now, rng.integers(2**63, size=len(now.bits)) & now.variables)
    for position in rng.choice(positions, 20):
        flip(couplings, now, position)
    x, d = unpack(now.bits, positions[-1] + 1)[positions].reshape(size, size), problem.distances
    for f, field in zip(problem.flows, now.fields, strict=True):
        expected = f @ x @ d.T + f.T @ x @ d + np.outer(np.diag(f), np.diag(d)) * (1 - 2.0 * x)
        assert np.array_equal(field[positions], expected.ravel())


@pytest.mark.parametrize(
    ("density", "scale", "storage"),
    [(1, 1, matrices.Dense), (1, 10**4, matrices.Dense), (0.02, 1, matrices.Sparse)],
)
def test_qubo_fields_equal_a_recomputation(density, scale, storage):
    given = random_matrices(1, 70, 3, density) * scale
    problem = Qubo(given[:2], constants=[3, -4], constraint=given[2], constraint_constant=5)
    encoded = matrices.encode(list(problem.forms), problem.constraint)
    assert isinstance(encoded[0], storage)
    check_random_flips(encoded, given, [3, -4, 5], 1)


def test_the_random_stream_is_sfc64():
    random, generator = draw.new_random(5), np.random.SFC64()
    generator.state = generator.state | {"state": {"state": random.copy()}}
    word = compiled(lambda random: draw.word(random))
    assert [word(random) % 2**64 for _ in range(10)] == generator.random_raw(10).tolist()


def test_the_nth_set_bit():
    words = np.random.default_rng(0).integers(-(2**63), 2**63, 5) * [1, 0, 1, 1, 0] | [
        0,
        0,
        0,
        -1,
        0,
    ]
    places = np.flatnonzero(unpack(words, 320))
    find = compiled(lambda words, rank: nth_one(words, rank))
    assert [find(words, rank) for rank in range(len(places))] == places.tolist()


@compiled
def count_picks(rule, now, trial, offset, temperature, counts, repeats):
    lowest = trials.UNKNOWN
    for _ in range(repeats):
        chosen = trials.NONE
        nomination = trials.nominate(trial, lowest, offset, temperature)
        if nomination.chance == 1:
            nomination, lowest = trials.scan(rule, now, trial, offset, temperature)
        if nomination.chance:
            chosen = trials.first_accepted(rule, now, trial, nomination, offset, temperature)
        counts[chosen] += 1


def pick_probabilities(accepted):
    """The chance that each flip is picked from those accepted, and last that none is."""
    nodes, weights = np.polynomial.legendre.leggauss(len(accepted))
    unpicked = 1 - np.outer((nodes + 1) / 2, accepted)  # No other comes first in a random order.
    picked = accepted * (weights / 2 @ (unpicked.prod(axis=1, keepdims=True) / unpicked))
    return np.append(picked, np.prod(1 - accepted))


@pytest.mark.parametrize("rule", ["sum", "strict", "lenient"])
@pytest.mark.parametrize(
    ("low", "high"), [(-2, 3), (1, 5), (4, 9), (7, 9)], ids=["hot", "cool", "mixed", "rare"]
)
def test_flips_are_picked_as_often_as_theory_says(rule, low, high):
    rises = np.random.default_rng(0).integers(low * 100, high * 100, (2, 20))
    _, now, _ = matrices.encode(list(Qubo([np.diag(row) for row in rises]).forms), None)
    each = np.exp(np.minimum(0, -rises / (200 if rule == "strict" else 100)))
    compiled_rule, offset, temperature, accepted = {
        "sum": (
            WeightedSum((0.5, 0.5), 1.0),
            30.0,
            100.0,
            np.exp(np.minimum(0, (30 - rises.mean(axis=0)) / 100)),
        ),
        "strict": (Energies((1.0, 1.0), (1.0, 1.0), False), 0.0, 200.0, each.prod(axis=0)),
        "lenient": (Energies((1.0, 1.0), (1.0, 1.0), True), 0.0, 100.0, each.max(axis=0)),
    }[rule]
    counts, repeats = np.zeros(21), 1_000_000
    count_picks(
        compiled_rule,
        now,
        trials.new_trials(now, draw.new_random(1)),
        offset,
        temperature,
        counts,
        repeats,
    )
    expected = repeats * pick_probabilities(accepted)
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


make = compiled(lambda swaps, move: moves.make(swaps, move))
start_from = compiled(lambda swaps, solution: moves.start_from(swaps, solution))


@pytest.mark.parametrize(("seed", "size"), [(0, 2), (0, 7), (1, 8), (2, 9), (3, 12), (0, 34)])
def test_swap_changes_equal_a_recomputation(seed, size):
    problem, rng = shaped_qap(seed, size), np.random.default_rng(seed)
    swaps = new_swaps(restate(problem, permutations_only=True))
    start_from(swaps, rng.permutation(size).astype(np.uint16))
    for _ in range(20):
        make(swaps, rng.choice(np.flatnonzero(swaps.barred == 0)))
    costs = qap_costs(problem, swaps.solution)
    assert np.array_equal(swaps.costs[:2], costs)
    for i, j in combinations(range(size), 2):
        other = swaps.solution.copy()
        other[[i, j]] = other[[j, i]]
        assert np.array_equal(
            swaps.table[:, swaps.move_of[i, j]], qap_costs(problem, other) - costs
        )


offer = compiled(lambda archive, costs: tree.offer(archive, costs, False))


@pytest.mark.parametrize("objectives", [1, 2, 3, 6])
def test_the_tree_keeps_exactly_the_non_dominated(objectives):
    rng = np.random.default_rng(objectives)
    offered = np.rint(rng.dirichlet(np.ones(objectives), 3000) * rng.uniform(300, 330, (3000, 1)))
    costs = offered[:0]
    for part in np.split(offered, 5):
        costs = costs[tree.compact_order(costs)]
        archive = tree.build(
            costs, costs, np.zeros(len(costs), bool), np.zeros(objectives), len(part)
        )
        for point in part:
            offer(archive, point)
        costs = tree.costs_of(archive, tree.members(archive))
    assert sorted(map(tuple, costs)) == sorted(brute_front(offered))
