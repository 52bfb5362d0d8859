"""One iteration's choice of flip, against theory."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from mdaqap import Qubo
from mdaqap.compiled import matrices
from mdaqap.compiled import random as draw
from mdaqap.solvers.annealer import acceptance as trials
from mdaqap.solvers.annealer.da_kernel import WeightedSum
from mdaqap.solvers.annealer.mda_kernel import Energies

compiled = njit(_nrt=False)
NO_WALL = trials.Wall(0.0, -np.inf, 0.0)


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
            WeightedSum((0.5, 0.5), 1.0, NO_WALL),
            30.0,
            100.0,
            np.exp(np.minimum(0, (30 - rises.mean(axis=0)) / 100)),
        ),
        "strict": (Energies((1.0, 1.0), (1.0, 1.0), False, NO_WALL), 0.0, 200.0, each.prod(axis=0)),
        "lenient": (Energies((1.0, 1.0), (1.0, 1.0), True, NO_WALL), 0.0, 100.0, each.max(axis=0)),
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
