"""The fast kernels against the plain pseudocode, over many seeds.

`make mutations` shows that these fail when acceptance, skipping or an archive is broken.
"""

import numpy as np
import pytest

from benchmarks import baseline
from benchmarks.distributions import VARIANTS, baseline_run, kernel_run, measures, p_values
from mdaqap.experiment.generators import generate
from mdaqap.solvers.annealer import mda, mda_revisits
from mdaqap.solvers.annealer.settings import MdaSettings
from mdaqap.solvers.control import Control
from tests.helpers import random_qap

SEEDS = range(300)
CASES = {
    "paper": (generate("structured", 7, 2, 0, 3), baseline.Parameters(25_000)),
    # Quick cooling to a warm end, where rare flips and skipped iterations decide the result.
    "warm": (random_qap(2, 5, wild=True), baseline.Parameters(6000, 1e8, 2e6, 0.01)),
    "cold": (generate("structured", 6, 2, -0.75, 1), baseline.Parameters(8000, 1e8, 2e5, 0.05)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernel_has_the_pseudocodes_distribution(variant, case):
    problem, parameters = CASES[case]
    plain = [baseline_run(problem, variant, parameters, seed) for seed in SEEDS]
    fast = [kernel_run(problem, variant, parameters, seed) for seed in SEEDS]
    reference = np.concatenate([run.costs for run in plain + fast])
    found = p_values(measures(plain, reference), measures(fast, reference))
    assert min(found.values()) > 1e-3, found


def test_mda_keeps_true_costs_when_its_memory_keeps_filling_up(monkeypatch):
    monkeypatch.setattr(mda_revisits, "_MOST_FLIPS", 100)
    problem = generate("structured", 9, 2, 0, 5)
    for seed in range(20):
        result = mda.solve(problem, MdaSettings(), seed, Control())
        assert len(result.costs)
        assert np.array_equal(problem.evaluate(result.solutions), result.costs)
