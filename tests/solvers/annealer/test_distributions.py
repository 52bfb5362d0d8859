"""The fast kernels against the plain pseudocode, over many seeds.

`make mutations` shows that these fail when acceptance, skipping or an archive is broken.
"""

import numpy as np
import pytest

from benchmarks import baseline, own_rules
from benchmarks.baseline import OwnRules
from benchmarks.distributions import VARIANTS, baseline_run, kernel_run, measures, p_values
from mdaqap.problems.families.qaps import generate
from mdaqap.solvers.annealer import flip_lists as mda_revisits
from mdaqap.solvers.annealer import mda
from mdaqap.solvers.annealer.rules import built_in
from mdaqap.solvers.annealer.settings import MdaSettings
from mdaqap.solvers.control import Control
from mdaqap.study.solving.solver import Solver
from tests.helpers import random_qap

SEEDS = range(300)
CASES = {
    "paper": (generate("structured", 7, 2, 0, 3), baseline.Parameters(25_000)),
    # Quick cooling to a warm end, where rare flips and skipped iterations decide the result.
    "warm": (random_qap(2, 5, wild=True), baseline.Parameters(6000, 1e8, 2e6, 0.01)),
    "cold": (generate("structured", 6, 2, -0.75, 1), baseline.Parameters(8000, 1e8, 2e5, 0.05)),
}


BRIEF = {
    "warm": (CASES["warm"][0], baseline.Parameters(3000, 1e8, 2e6, 0.01)),
    "cold": (CASES["cold"][0], baseline.Parameters(4000, 1e8, 2e5, 0.05)),
}


def thorough(case):
    return pytest.param(case, marks=pytest.mark.thorough)


def assert_alike(first, second):
    reference = np.concatenate([run.costs for run in first + second])
    if not len(reference):
        reference = np.zeros((1, 2))
    found = p_values(measures(first, reference), measures(second, reference))
    assert min(found.values()) > 1e-3, found


def assert_follows_the_pseudocode(variant, problem, parameters, own=baseline.PAPERS_RULES):
    plain = [baseline_run(problem, variant, parameters, seed, own) for seed in SEEDS]
    assert_alike(plain, [kernel_run(problem, variant, parameters, seed, own) for seed in SEEDS])


@pytest.mark.slow
@pytest.mark.parametrize("case", [thorough("paper"), "warm", "cold"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernel_has_the_pseudocodes_distribution(variant, case):
    assert_follows_the_pseudocode(variant, *CASES[case])


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["explore-strict", "explore-lenient"])
def test_with_a_full_archive_and_frequent_returns(variant):
    """As with `auto`: most visits to a member are served by the list of its likely flips."""
    problem, parameters = generate("uniform", 5, 2, 0, 1), baseline.Parameters(5000, 1e9, 2e7, 0.02)
    if variant == "explore-lenient":  # It accepts more at the same temperature.
        parameters = parameters._replace(final_temperature=1e7)
    plain = [baseline_run(problem, variant, parameters, seed) for seed in SEEDS]
    assert max(run.repeats for run in plain) == problem.size**2
    assert 0.25 < np.mean([run.flips for run in plain]) / parameters.iterations < 0.75
    assert_alike(plain, [kernel_run(problem, variant, parameters, seed) for seed in SEEDS])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["warm", thorough("cold")])
@pytest.mark.parametrize(
    "rule", ["worst", "best", "mean", "length", "root", "heavy_tail", "logistic", "leaps"]
)
def test_with_a_users_acceptance(rule, case):
    own = OwnRules(acceptance=getattr(own_rules, rule))
    assert_follows_the_pseudocode("explore-strict", *BRIEF[case], own)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["worst", "best"])
def test_the_bounds_on_a_users_acceptance_pass_their_audit(rule):
    """A bound that fails is dropped, so the distribution alone would not show it."""
    problem, parameters = BRIEF["cold"]
    own = parameters._asdict() | {"acceptance": getattr(own_rules, rule)}
    settings = Solver.configure("mda", own).settings
    assert not mda.Prepared(problem, settings, Control()).dips
    assert not any(mda.solve(problem, settings, seed, Control())._notes for seed in range(5))


@pytest.mark.thorough
@pytest.mark.parametrize("case", BRIEF)
@pytest.mark.parametrize("rule", ["worst_sum", "tournament", "within_a_share"])
def test_with_a_users_archive(rule, case):
    own = OwnRules(archive=getattr(own_rules, rule))
    assert_follows_the_pseudocode("explore-strict", *BRIEF[case], own)


@pytest.mark.thorough
@pytest.mark.parametrize("variant", ["sbda", "explore-strict"])
@pytest.mark.parametrize("rule", ["reheat", "linear", "pulses"])
def test_with_a_users_cooling(rule, variant):
    own, (problem, parameters) = OwnRules(cooling=getattr(own_rules, rule)), BRIEF["cold"]
    if variant == "sbda":  # It does as many for each of its weights.
        parameters = parameters._replace(iterations=1600)
    assert_follows_the_pseudocode(variant, problem, parameters, own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("acceptance", "cooling"),
    [pytest.param("worst", "pulses", marks=pytest.mark.thorough), ("heavy_tail", "reheat")],
)
def test_with_a_users_rule_of_every_kind(acceptance, cooling):
    own = OwnRules(*(getattr(own_rules, name) for name in (acceptance, "tournament", cooling)))
    assert_follows_the_pseudocode("explore-strict", *BRIEF["cold"], own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("acceptance", "archive", "objectives"), [("strict", "explore", 3), ("lenient", "exploit", 2)]
)
def test_the_built_in_rules_as_written_are_those_of_the_kernel(acceptance, archive, objectives):
    problem, parameters = generate("structured", 6, objectives, 0, 1), BRIEF["cold"][1]
    parameters, variant = (
        parameters._replace(decay=0.001, iterations=8000),
        f"{archive}-{acceptance}",
    )
    own = OwnRules(getattr(built_in, acceptance), getattr(built_in, archive), built_in.geometric)
    assert_alike(
        [kernel_run(problem, variant, parameters, seed) for seed in SEEDS],
        [kernel_run(problem, variant, parameters, 1000 + seed, own) for seed in SEEDS],
    )


def test_mda_keeps_true_costs_when_its_memory_keeps_filling_up(monkeypatch):
    monkeypatch.setattr(mda_revisits, "_MOST_FLIPS", 100)
    problem = generate("structured", 9, 2, 0, 5)
    for seed in range(20):
        result = mda.solve(problem, MdaSettings(), seed, Control())
        assert len(result.costs)
        assert np.array_equal(problem.evaluate(result.solutions), result.costs)
