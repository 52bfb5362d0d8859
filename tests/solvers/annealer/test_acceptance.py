"""One iteration's choice of flip, against theory."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from benchmarks import baseline
from mdaqap import Qubo
from mdaqap.compiled import matrices
from mdaqap.compiled import random as draw
from mdaqap.compiled.matrices import Matrices
from mdaqap.solvers.annealer import flip_bounds, mda, thinning
from mdaqap.solvers.annealer import nomination as trials
from mdaqap.solvers.annealer.acceptance import Energies, WeightedSum
from mdaqap.solvers.annealer.preparation import Annealer
from mdaqap.solvers.annealer.settings import AnnealingSettings, MdaSettings
from mdaqap.solvers.control import Control
from tests.helpers import random_matrices, shaped_qap

compiled = njit(_nrt=False)
NO_WALL = trials.PenaltyBound(0.0, -np.inf, 0.0)


@compiled
def count_picks(rule, matrices, now, trial, offset, temperature, counts, repeats):
    lowest = trials.UNKNOWN
    for _ in range(repeats):
        chosen = trials.NONE
        nomination = trials.nominate(trial, lowest, offset, temperature)
        if nomination.chance == 1:
            nomination, lowest = trials.scan(rule, matrices, now, trial, offset, temperature)
        if nomination.chance:
            chosen = trials.first_accepted(rule, now, trial, nomination, offset, temperature)
        counts[chosen] += 1


def pick_probabilities(accepted):
    """The chance that each flip is picked from those accepted, and last that none is."""
    nodes, weights = np.polynomial.legendre.leggauss(len(accepted))
    unpicked = 1 - np.outer((nodes + 1) / 2, accepted)  # No other comes first in a random order.
    picked = accepted * (weights / 2 @ (unpicked.prod(axis=1, keepdims=True) / unpicked))
    return np.append(picked, np.prod(1 - accepted))


@pytest.mark.slow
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
            WeightedSum(np.full(2, 0.5), (0.5, 0.5), 1.0, NO_WALL),
            30.0,
            100.0,
            np.exp(np.minimum(0, (30 - rises.mean(axis=0)) / 100)),
        ),
        "strict": (
            Energies(*[np.ones(2)] * 3, *[(1.0, 1.0)] * 2, False, NO_WALL),
            0.0,
            200.0,
            each.prod(axis=0),
        ),
        "lenient": (
            Energies(*[np.ones(2)] * 3, *[(1.0, 1.0)] * 2, True, NO_WALL),
            0.0,
            100.0,
            each.max(axis=0),
        ),
    }[rule]
    counts, repeats = np.zeros(21), 1_000_000
    count_picks(
        compiled_rule,
        Matrices(),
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


@compiled
def count_thinned(bounds, chain, temperature, counts):
    flip_bounds.begin_bounds(bounds, chain)
    for _ in range(400_000):
        chain.trials.share_tried[0] = 1  # As if it were cold.
        counts[thinning.thin(bounds, chain, temperature, False)] += 1


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [30.0, 80.0, 400.0])
@pytest.mark.parametrize("density", [0.04, 1])
@pytest.mark.parametrize("acceptance", ["strict", "lenient"])
def test_thinning_picks_flips_as_often_as_theory_says(acceptance, density, temperature):
    forms = random_matrices(1, 40, 2, density) // 10 + 150 * np.eye(40, dtype=int)
    forms[1, :3, :3] -= 140 * np.eye(3, dtype=int)
    settings = MdaSettings(normalisation=False, acceptance=acceptance)
    prepared = mda.Prepared(Qubo(list(forms)), settings, Control())
    chain, bounds = prepared.annealer.chain(prepared.schedule), prepared._bounds
    each = np.exp(-forms.diagonal(axis1=1, axis2=2) / temperature)  # No bit is set.
    accepted, counts = (
        each.prod(axis=0) if acceptance == "strict" else each.max(axis=0),
        np.zeros(41),
    )
    count_thinned(bounds, chain, temperature, counts)
    expected = counts.sum() * pick_probabilities(accepted)
    assert stats.chisquare(counts[expected > 1e-6], expected[expected > 1e-6]).pvalue > 1e-3


@compiled
def walk_with_bounds(bounds, chain, temperature, positions):
    flip_bounds.begin_bounds(bounds, chain)
    chain.trials.share_tried[0] = 1
    thinning.thin(bounds, chain, temperature, False)
    for position in positions:
        flip_bounds.make(bounds, chain, position, temperature)


@pytest.mark.slow
@pytest.mark.parametrize("density", [0.04, 1])
def test_every_bound_holds_after_many_flips(density):
    forms, temperature = random_matrices(2, 40, 2, density), 300.0
    prepared = mda.Prepared(Qubo(list(forms)), MdaSettings(normalisation=False), Control())
    chain, bounds = prepared.annealer.chain(prepared.schedule), prepared._bounds
    positions = np.random.default_rng(1).integers(40, size=200)
    walk_with_bounds(bounds, chain, temperature, positions)
    x = np.bincount(positions, minlength=40) % 2
    neighbours = np.abs(x - np.eye(40))
    rises = [((neighbours @ q) * neighbours).sum(axis=1) - x @ q @ x for q in forms]
    chances = np.exp(-np.maximum(rises, 0).sum(axis=0) / temperature)
    upper = bounds.weights[:40] / thinning.EXP_BOUND_ONE
    assert (chances <= upper).all() and (upper <= 1.1 * chances + 1e-6).all()


@pytest.mark.parametrize("temperature", [20.0, 100.0, 150.0])
def test_flips_behind_the_wall_are_picked_as_often_as_theory_says(temperature):
    rng = np.random.default_rng(1)
    costs, harms = rng.integers(50, 250, 64), np.arange(64) >= 6
    problem = Qubo([np.diag(costs)], constraint=np.diag(harms))
    _, now, _ = matrices.encode(list(problem.forms), problem.constraint)
    rule = WeightedSum(np.ones(2), (1.0, 1.0), 900.0, trials.PenaltyBound(1.0, 950.0, 0.0))
    counts, repeats, trial = np.zeros(65), 1_000_000, trials.new_trials(now, draw.new_random(1))
    count_picks(rule, Matrices(), now, trial, 0.0, temperature, counts, repeats)
    assert trial.scanned[0] == 2**6 - 1
    expected = repeats * pick_probabilities(np.exp(-(costs + 900 * harms) / temperature))
    pooled = [np.add.reduceat(each, [*range(7), 64]) for each in (counts, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_no_flip_that_adds_to_the_violation_is_below_the_wall(seed):
    rng = np.random.default_rng(seed)
    if seed % 3:
        problem = shaped_qap(seed, 4)
        dense = baseline.encode(problem.flows, problem.distances)
        forms, constant = [*dense.objectives, dense.constraint], dense.constraint_constant
    else:
        forms, constant = random_matrices(seed, 16, 3, 0.5), 2
        problem = Qubo(forms[:2], constraint=forms[2], constraint_constant=constant)
    weights, penalty = rng.random(2), 1000.0
    penalty_bound = Annealer(problem, AnnealingSettings()).penalty_bound(weights, penalty)
    for share in rng.random(200):
        x = (rng.random(16) < share).astype(float)
        neighbours = np.abs(x - np.eye(16))
        *changes, harms = (((neighbours @ q) * neighbours).sum(axis=1) - x @ q @ x for q in forms)
        least = penalty * harms - weights @ np.abs(changes)
        height = (
            penalty_bound.height - penalty_bound.slack * abs(x @ forms[-1] @ x + constant) ** 0.5
        )
        assert (least[harms >= penalty_bound.step] >= height - 1e-6).all()


def test_the_quick_test_agrees_with_the_exponential():
    passes, rng = compiled(lambda *both: trials.passes(*both)), np.random.default_rng(0)
    lucks = np.exp(-rng.uniform(0, 36, 20_000))
    exponents = -np.log(lucks) + rng.normal(0, 0.05, len(lucks))
    assert list(map(passes, exponents, lucks)) == list(lucks < np.exp(-exponents))
    assert passes(-1e300, 0.999) and not passes(np.inf, 0.0) and not passes(np.nan, 0.5)
