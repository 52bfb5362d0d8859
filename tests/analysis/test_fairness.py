"""A winner is named only where the comparison was fair, and by nothing but the two variants."""

from fractions import Fraction
from pathlib import Path

import moocore
import numpy as np
import pytest

from mdaqap import analyze, run_experiment
from mdaqap.analysis import hypervolume
from mdaqap.analysis.comparisons import Sample, compare
from mdaqap.analysis.fairness import Conditions
from mdaqap.analysis.findings import _ratio
from mdaqap.analysis.method import Method
from mdaqap.analysis.settings import time_limit_of

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
HIGH, LOW = 2 + np.arange(20) / 100, 1 + np.arange(20) / 100


def judged(first, second, a=None, b=None, indicator="hypervolume_ratio", error=0):
    samples = {
        name: Sample(
            dict(enumerate(values)),
            Conditions(name, **(conditions or {})),
            errors=dict.fromkeys(range(len(values)), error) if error else {},
        )
        for name, values, conditions in (("a", first, a), ("b", second, b))
    }
    [found] = compare(samples, (), Method(indicator), ["mann-whitney"])
    return found


def on(processor):
    return {"limit": 1, "processors": {processor: Fraction(1)}}


@pytest.mark.parametrize(
    ("first", "a", "b", "reason"),
    [
        (HIGH[:5], {"lost": range(5, 20)}, {}, "15 runs of a failed"),
        (HIGH, on("fast"), on("slow"), "different processors"),
        (HIGH, {"limit": 1, "seconds": 1.3}, {"limit": 1, "seconds": 1}, "a took 1.3 s"),
        (HIGH, {"limit": 1, "cores": 2}, {"limit": 1}, "a used 2.0 cores"),
        (HIGH, {"has_stopped_at_target": True}, {}, "stopped at their target"),
    ],
)
def test_an_unfair_lead_is_no_win(first, a, b, reason):
    assert judged(first, LOW).better == "a"
    found = judged(first, LOW, a, b)
    assert (found.better, np.isnan(found.p)) == ("not comparable", True)
    assert reason in found.reason


@pytest.mark.parametrize(
    ("first", "a", "b"),
    [
        (HIGH[:19], {"lost": [19]}, {}),
        (HIGH, {}, {"lost": [20, 21]}),
        (HIGH, {"limit": 1, "seconds": 1}, {"limit": 1, "seconds": 9, "cores": 4}),
        (HIGH, {"limit": 9, "seconds": 9}, {"limit": 1, "seconds": 1}),
        (HIGH, on("fast") | {"limit": None}, on("slow") | {"limit": None}),
    ],
)
def test_a_lead_that_owes_nothing_to_the_conditions_stands(first, a, b):
    assert judged(first, LOW, a, b).better == "a"


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"algorithm": "pls"}, 10),
        ({"algorithm": "nsga2"}, 10),
        ({"algorithm": "pls", "iterations": 5}, None),
        ({"algorithm": "mda"}, None),
        ({"algorithm": "exact"}, None),
        ({"algorithm": "exact", "time_limit": 3}, 3),
    ],
)
def test_a_variant_is_held_only_to_the_limit_that_it_ran_under(settings, limit):
    assert time_limit_of(settings) == limit


def test_a_ratio_of_times_keeps_its_digits():
    assert list(map(_ratio, (0.0008, 0.4, 1318.91))) == ["0.00080", "0.40", "1,319"]


def test_lost_runs_count_as_the_worst():
    counted = judged([*HIGH[:18], 0, 0], LOW)
    assert judged(HIGH[:18], LOW, {"lost": [18, 19]}).p == counted.p


def test_copies_of_one_run_are_no_evidence():
    fixed = {"is_deterministic": True}
    found = judged([2.0] * 20, [1.0] * 20, fixed, fixed)
    assert (found.better, np.isnan(found.p)) == ("not comparable", True)
    assert "that of a has the better" in found.reason
    assert judged([1.0] * 20, [1.0] * 20, fixed, fixed).better == "tie"
    # Only the random side has evidence: here 14 of its 20 runs are worse, which is chance.
    mixed = judged([LOW[13] + 0.005] * 20, LOW, fixed)
    assert (mixed.better, mixed.p) == ("tie", pytest.approx(0.1153, abs=1e-4))


def test_a_gap_within_an_estimate_s_error_is_no_win():
    assert "within the error" in judged(HIGH, LOW, error=0.6).reason
    assert judged(HIGH, LOW, error=0.1).better == "a"


def test_an_estimate_lies_within_its_error():
    points = np.random.default_rng(1).dirichlet(np.ones(7), 160)
    found = hypervolume.volume(points, np.full(7, 1.1))
    assert 0 < found.error < 0.05 * found.value
    assert found.value == pytest.approx(moocore.hypervolume(points, 1.1), abs=found.error)


def verdicts(folder, fronts, columns=(0, 1, 2), units=(1, 1, 1)):
    """`fronts` has each variant's runs. Every other variant's file has its columns in order."""
    folder.mkdir()
    for number, (name, runs) in enumerate(fronts.items()):
        order = list(columns if number % 2 else range(3))
        rows = [[seed, *(point * units)[order]] for seed, run in enumerate(runs) for point in run]
        header = ",".join(["seed", *np.array(["cost", "risk", "mass"])[order]])
        np.savetxt(folder / f"{name}.csv", rows, "%.15g", ",", header=header, comments="")
    externals = {name: folder / f"{name}.csv" for name in fronts}
    tests = analyze(
        [], folder / "out", externals=externals, columns=["cost", "risk", "mass"], plots=False
    ).tests
    return {frozenset((row.a, row.b)): row.better for row in tests.itertuples()}


@pytest.mark.parametrize("seed", range(4))
def test_a_verdict_depends_on_its_two_variants_alone(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def runs(shape, shift):
        return [rng.dirichlet(shape, 6) + shift + rng.random() / 10 for _ in range(9)]

    fronts = {name: runs(rng.uniform(0.3, 4, 3), rng.random() / 5) for name in "abc"}
    expected = verdicts(tmp_path / "plain", fronts)
    poor = runs(np.ones(3), 2 + 10 ** rng.uniform(0, 3, 3) * [1, 0, 0])
    with_poor = verdicts(tmp_path / "more", {"poor": poor, **fronts})
    assert {pair: with_poor[pair] for pair in expected} == expected
    assert verdicts(tmp_path / "back", dict(reversed(fronts.items()))) == expected
    assert verdicts(tmp_path / "columns", fronts, columns=(2, 0, 1)) == expected
    assert verdicts(tmp_path / "units", fronts, units=10 ** rng.uniform(-3, 6, 3)) == expected


def test_runs_with_no_hypervolume_are_ordered_by_their_distance(tmp_path):
    front = np.array([[0.0, 1, 1], [1, 0, 1], [1, 1, 0]])
    shifts = {"best": 0, "near": 5, "far": 50}
    fronts = {name: [front + own + seed / 99 for seed in range(8)] for name, own in shifts.items()}
    assert verdicts(tmp_path / "a", fronts)[frozenset(("near", "far"))] == "near"


@pytest.mark.slow
def test_the_gate_reaches_every_place_that_names_a_winner(project):
    Path("s.py").write_text(
        "import itertools, random\n"
        "def lucky(problem, seed, time_limit):\n"
        "    assert seed <= 5\n"
        "    return random.sample(list(itertools.permutations(range(6))), 600)\n"
        "def steady(problem, seed, time_limit):\n"
        "    return [random.sample(range(6), 6) for _ in range(3)]\n"
    )
    config = {"instances": "instances", "seeds": 14, "algorithm": ["s.py:lucky", "s.py:steady"]}
    run_experiment(config, "r", jobs=1)
    analysis = analyze("r", plots=False)
    assert set(analysis.tests.better) == {"not comparable"}
    assert set(analysis.tests.reason) == {"9 runs of lucky failed"}
    assert "significantly better" not in " ".join(analysis.findings)
    assert "9 runs of lucky failed" in " ".join(analysis.findings)
    table = Path("r/analysis/tables/hypervolume_ratio-float.tex").read_text()
    assert "9 runs of lucky failed" in table
    assert "textbf" not in table and "mathbf" not in table
    assert analysis.ranks.set_index("variant").mean_rank.isna()["lucky"]
    figure = analysis.figure("hypervolume_ratio", "one")
    texts = figure.findobj(lambda part: hasattr(part, "get_text"))
    assert any("comparable" in text.get_text() for text in texts)
