"""Labels, selections, sweeps, anytime data, and the findings and marks that rest on them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mdaqap import analyze, load, run_experiment
from mdaqap.analysis.gather import gather
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.analysis.settings import labels_for
from tests.helpers import refuse, succeed

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
BEST = "MDA, 3000 iterations, strict, archive 77"


@pytest.fixture
def ten(study, tmp_path):
    return lambda **options: analyze(study("ten"), tmp_path, plots=False, **options)


def small(**config):
    run_experiment({"instances": "instances", "seeds": 2} | config, "out")
    return analyze("out", plots=False)


@pytest.mark.slow
def test_labels_and_columns_show_what_varies(ten):
    summary = ten().summary
    assert {"SB-DA, 1500 iterations", BEST} <= set(summary.label)
    assert {"algorithm", "iterations", "acceptance", "archive_size"} <= set(summary)
    assert "decay" not in summary


def test_labels_of_a_sweep_of_one_setting_at_a_time_and_of_a_named_grid():
    usual = {"algorithm": "mda", "decay": 0.1, "final_temperature": 1e4, "archive_size": None}
    changes = {
        "a": {},
        "b": {"decay": 0.2},
        "c": {"final_temperature": 2.5e6},
        "d": {"archive_size": 9},
    }
    variants = {name: usual | change for name, change in changes.items()}
    variants |= {
        f"m{n}": {"algorithm": "my.py:tabu", "options": {"tenure": n, "k": 1}} for n in (5, 6)
    }
    stems = dict.fromkeys("abcd") | {"m5": "Mine", "m6": "Mine"}
    assert list(labels_for(variants, stems).values()) == [
        "MDA",
        "MDA, decay 0.2",
        "MDA, final temperature 2.5e6",
        "MDA, archive 9",
        "Mine, tenure 5",
        "Mine, tenure 6",
    ]


def test_selecting_and_relabelling(study, tmp_path):
    flags = ["--variant", "MDA, 3000*", "--exclude", "*lenient*", "--instance", "N?", "--no-plots"]
    name = "mda-explore-strict-decay=0.01-iterations=3000-archive_size=1-trace=4"
    named = ["--label", f"{name}==1: ξ=5", "--pair", f"=1: ξ=5:{BEST}"]
    done = succeed("analyze", study("ten"), "--out", tmp_path, *flags, *named)
    assert pd.read_csv(tmp_path / "summary.csv").label.tolist() == ["'=1: ξ=5", BEST]
    assert "=1: ξ=5" in done.out.splitlines()[-2]
    for flags, words in {
        ("--variant", "SB-DA, 300 iterations"): "Did you mean 'SB-DA, 3000 iterations'",
        ("--baseline", "MDA*"): "name one variant",
        ("--exclude", "*"): "leave no runs",
        ("--indicator", "igd-plus"): "Did you mean 'igd_plus'",
        ("--indicator", "seconds_to_target"): "give the config a target",
        ("--label", f"{name}={BEST}"): "give each its own",
    }.items():
        refuse("analyze", study("ten"), *flags, saying=words)


def test_findings_compare_the_best_of_each_algorithm(ten):
    analysis = ten()
    means = analysis.summary.groupby(["algorithm", "label"]).hypervolume_mean.mean()
    assert all(means[algorithm].idxmax() in analysis.findings[1] for algorithm in ("mda", "sbda"))
    assert "budgets differ" in analysis.notes[0]


def test_marks_and_wins_agree_with_the_tests(ten):
    options = {"indicator": "epsilon", "test": "wilcoxon", "correction": "holm", "centre": "median"}
    analysis = ten(baseline=BEST, **options)
    tests, runs = analysis.tests.query("test == 'wilcoxon'"), analysis.indicators
    assert len(tests) == 18
    first = tests.iloc[0]
    sides = (
        runs[(runs.instance == first.instance) & (runs.variant == v)] for v in (first.a, first.b)
    )
    assert first.p == pytest.approx(stats.wilcoxon(*(side.epsilon for side in sides)).pvalue)
    wins = analysis.ranks.set_index("variant").significant_wins
    assert wins.to_dict() == {name: (tests.better == name).sum() for name in wins.index}
    text = (analysis.folder / "tables/epsilon.tex").read_text()
    assert text.count("$^{-}$") == (tests.better == tests.b).sum() > 0
    assert text.count(r"$^{\approx}$") == (tests.better == "tie").sum()
    medians = runs.groupby(["instance", "variant"], sort=False).epsilon.median()
    assert analysis.summary.epsilon_median.tolist() == pytest.approx(medians.tolist())


@pytest.mark.slow
def test_an_effect_is_the_mean_of_the_runs_with_each_value(ten):
    analysis = ten()
    assert " ".join(analysis.effects) == "algorithm setting value mean low high"
    assert len(analysis.effects) == 8
    for row in analysis.effects.itertuples():
        runs = analysis.indicators.query("algorithm == @row.algorithm")
        assert row.mean == pytest.approx(
            runs[runs[row.setting] == row.value].hypervolume_ratio.mean()
        )
        assert row.low < row.mean < row.high


def test_one_setting_at_a_time_is_compared_like_with_like(project):
    analysis = small(variants=[{"decay": [0.001, 0.01]}, {"archive": "exploit"}])
    usual = analysis.effects.query("value == 0.001").iloc[0]
    means = analysis.indicators.groupby("label").hypervolume_ratio.mean()
    assert usual["mean"] == pytest.approx(means[["MDA", "MDA, exploit"]].mean())
    assert usual["matched_mean"] == pytest.approx(means["MDA"])


def test_anytime_data_holds_each_checkpoint_until_the_next(ten, study):
    case = gather(load(study("ten"))).cases["NA"]
    reference_front, anytime = ReferenceFront(case), ten().anytime.query("instance == 'NA'")
    assert anytime.seconds.max() == max(run.seconds for own in case.runs.values() for run in own)
    assert anytime.groupby(["variant", "seed"]).seconds.agg(tuple).nunique() == 1
    assert anytime.variant.nunique() == 10
    for row in anytime.sample(200, random_state=1).itertuples():
        run = case.runs[row.variant][row.seed - 1]
        fronts = [np.empty((0, 2)), *(own.costs for own in run.trace if own.seconds <= row.seconds)]
        assert row.hypervolume_ratio == reference_front.hypervolume_ratio(fronts[-1])


@pytest.mark.slow
def test_a_tie_is_named_and_equal_times_get_no_note(project):
    analysis = small(algorithm=["pls", "exact"], time_limit=1, instances="instances/one")
    assert analysis.findings[0].startswith("pls and exact tie for the best mean hypervolume")
    assert not any("budget" in note for note in analysis.notes)


def test_runs_that_stop_at_a_target_are_compared_by_time(project):
    analysis = small(algorithm=["mda", "pls"], time_limit=5, target=[1e9, 1e9])
    assert "No variant is named the best" in analysis.findings[0]
    assert "indicator='seconds_to_target'" in analysis.notes[0]
    assert "stopped at their target" in Path("out/analysis/report.html").read_text()
    assert analysis.ranks.mean_rank.isna().all()
    timed = analyze("out", indicator="seconds_to_target", plots=False)
    assert "has the lowest mean time to target" in timed.findings[0]


def test_no_tie_is_declared_where_most_instances_could_not_be_tested(project):
    instances = [{"generate": "mubqp", "size": 3}, {"generate": "mubqp", "size": 60, "count": 2}]
    config = {"instances": instances, "algorithm": ["mosa", "psa"], "iterations": 2000}
    said = " ".join(small(**config).findings)
    assert "do not differ significantly on 1 instance. On 2 more they could not be tested" in said
    assert " tie" not in said
