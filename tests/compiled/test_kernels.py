"""The kernels' parts, each against a recomputation or against theory."""

import numpy as np
import pytest
from numba import njit

from benchmarks import baseline
from mdaqap import Qubo
from mdaqap.compiled import kronecker, matrices, state
from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import unpack
from tests.helpers import random_matrices, random_qap, shaped_qap

compiled = njit(_nrt=False)
flip = compiled(lambda couplings, now, position: state.flip(couplings, now, position))
move_to = compiled(lambda couplings, now, bits: state.move_to(couplings, now, bits))
mark = compiled(lambda couplings, now, gaps: state.mark_gaps(couplings, now, 2.0, gaps))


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "size"), [*((seed, 5) for seed in range(8)), (0, 1), (0, 9), (3, 16)]
)
def test_qap_fields_equal_the_dense_qubos(seed, size):
    problem = shaped_qap(seed, size)
    dense = baseline.encode(problem.flows, problem.distances)
    encoded = kronecker.encode(problem.flows, problem.distances)
    check_random_flips(encoded, [*dense.objectives, dense.constraint], [0, 0, 2 * size], seed)


@pytest.mark.parametrize("size", [1, 5, 8, 12, 17, 25, 33, 48, 50, 64, 65])
def test_a_qaps_gaps_are_the_flips_that_add_no_violation(size):
    problem, rng = random_qap(size, size), np.random.default_rng(size)
    couplings, now, positions = kronecker.encode(problem.flows, problem.distances)
    for step in range(3 * size):
        flip(couplings, now, rng.choice(positions))
        if step == size:
            move_to(couplings, now, np.roll(now.bits, 1) & now.variables)
        mark(couplings, now, gaps := np.full_like(now.bits, -1))
        signs = 1 - 2.0 * unpack(now.bits, 64 * len(gaps))
        assert np.array_equal(unpack(gaps, len(signs)), signs * now.constraint_field < 2)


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
    [(1, 1, "narrow_rows"), (1, 10**4, "wide_rows"), (0.02, 1, "values")],
)
def test_qubo_fields_equal_a_recomputation(density, scale, storage):
    given = random_matrices(1, 70, 3, density) * scale
    problem = Qubo(given[:2], constants=[3, -4], constraint=given[2], constraint_constant=5)
    encoded = matrices.encode(list(problem.forms), problem.constraint)
    assert getattr(encoded[0], storage).size
    check_random_flips(encoded, given, [3, -4, 5], 1)


def test_the_random_stream_is_sfc64():
    random, generator = draw.new_random(5), np.random.SFC64()
    generator.state = generator.state | {"state": {"state": random.copy()}}
    word = compiled(lambda random: draw.word(random))
    assert [word(random) % 2**64 for _ in range(10)] == generator.random_raw(10).tolist()
