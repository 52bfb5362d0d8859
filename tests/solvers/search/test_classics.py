"""The built-in searches and the example's MDA, against plain versions and against Boltzmann."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

from benchmarks import distributions
from benchmarks.searches import EXAMPLE
from mdaqap.solvers.search.classics.mosa import mosa
from mdaqap.solvers.search.classics.tempering import tempering
from mdaqap.solvers.search.interface import Solution
from mdaqap.study.solving.solver import Solver
from tests.helpers import random_qubo, run
from tests.solvers.annealer.test_distributions import BRIEF, SEEDS, assert_alike
from tests.solvers.search import plain

pytestmark = pytest.mark.slow


def runs_of(problem, algorithm, settings):
    solver = Solver.configure(algorithm, settings)
    results = (solver.run(problem, seed) for seed in SEEDS)
    return [distributions.Run(own.costs, 0, own.moves, 0) for own in results]


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("random", {}),
        ("mosa", {"hot": 100, "cold": 10, "chains": 4}),
        ("psa", {"hot": 100, "cold": 5, "chains": 4, "weight_step": 0.02}),
        ("amosa", {"hot": 1, "cold": 0.002}),
        ("tempering", {"hot": 90, "cold": 8, "chains": 2, "replicas": 4, "interval": 2}),
    ],
)
def test_a_built_in_search_has_the_distribution_of_its_plain_version(algorithm, settings):
    problem, settings = random_qubo(3, 12), settings | {"iterations": 512}
    costs = list(map(tuple, problem.evaluate(np.array(list(product((0, 1), repeat=12)))).tolist()))
    expected = []
    for seed in SEEDS:
        own = plain.Run(costs, seed)
        (plain.at_random if algorithm == "random" else getattr(plain, algorithm))(own, **settings)
        expected.append(distributions.Run(np.array(list(own.front)), 0, own.moves, 0))
    assert_alike(expected, runs_of(problem, algorithm, settings | {"normalisation": False}))


@pytest.mark.parametrize("case", BRIEF)
def test_mda_as_a_search_has_the_pseudocodes_distribution(case):
    problem, parameters = BRIEF[case]
    pseudocode = [
        distributions.baseline_run(problem, "explore-strict", parameters, n) for n in SEEDS
    ]
    settings = {"search": f"{EXAMPLE}:mda", "neighbourhood": "flip", "normalisation": True}
    settings |= {"penalty": "paper", "iterations": parameters.iterations}
    settings["options"] = dict(zip(("initial", "final", "decay"), parameters[1:], strict=True))
    assert_alike(
        [own._replace(repeats=0) for own in pseudocode], runs_of(problem, "search", settings)
    )


@pytest.mark.parametrize(
    ("search", "options", "temperatures"),
    [
        (mosa, {"hot": 40, "cold": 40}, [40]),
        (tempering, {"hot": 80, "cold": 25, "replicas": 2, "interval": 1}, [80, 25]),
    ],
)
def test_states_are_visited_with_boltzmanns_frequencies(search, options, temperatures, monkeypatch):
    problem, visits, changes = random_qubo(1, 3, 1), [], Solution.changes
    monkeypatch.setattr(
        Solution, "changes", lambda x, m: visits.append(x.costs[0]) or changes(x, m)
    )
    settings = {"normalisation": False, "compile": False, "options": options | {"chains": 1}}
    run(problem, "search", search=search, iterations=12_000, **settings)
    levels = problem.evaluate(np.array(list(product((0, 1), repeat=3)))).ravel()
    for rung, temperature in enumerate(temperatures):
        counts = Counter(
            visits[rung :: len(temperatures)][::15]
        )  # Far enough apart to be independent.
        shares = np.exp(-levels / temperature)
        found = [counts[level] for level in levels]
        assert stats.chisquare(found, shares / shares.sum() * sum(found)).pvalue > 1e-3
