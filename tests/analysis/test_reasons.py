"""Why a variant wins: diagnostics, the findings on them, and which settings matter."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import analyze, load, run_experiment
from mdaqap.analysis.importance import shares_of_variance
from mdaqap.solvers.annealer.settings import AUTO
from tests.helpers import succeed

pytestmark = [
    pytest.mark.usefixtures("project"),
    pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice"),
]
SYMPTOMS = "froze early", "ended hot", "hardly ever had a feasible"
QAP, KNAPSACK = {"generate": "structured", "size": 12}, {"generate": "knapsack", "size": 40}


def study(**config):
    run_experiment({"instances": QAP, "seeds": 4, "trace": 20} | config, "r")
    return load("r")


def test_the_moves_add_up_and_outlive_the_journal():
    variants = [{"algorithm": ["mda", "sbda"]}, {"algorithm": "amosa", "iterations": 3000}]
    results = study(variants=[*variants, {"algorithm": "pls", "iterations": 9}])
    table, runs = results.diagnostics, results.runs.set_index(["variant", "seed"])
    assert table.variant.nunique() == 3
    for key, rows in table.groupby(["variant", "seed"]):
        lengths = np.diff(rows.iteration, prepend=0)
        assert (rows.moved * lengths).sum() == pytest.approx(runs.moves[key], abs=0.1)
        assert lengths.sum() == runs.iterations[key]
    assert table[table.variant.str.startswith("sbda")].jumps.isna().all()
    pd.testing.assert_frame_equal(pd.read_csv("r/diagnostics.csv"), table, check_dtype=False)
    Path("r/journal.jsonl").unlink()
    pd.testing.assert_frame_equal(load("r").diagnostics, table)


def test_the_numbers_behind_auto_repeat_its_runs():
    instances = KNAPSACK | {"objectives": 1}
    auto = study(instances=instances, algorithm="da", **AUTO)
    used = {key: float(auto.runs[f"{key}_used"][0]) for key in AUTO if key != "decay"}
    config = {"instances": instances, "algorithm": "da", "seeds": 4, "decay": "auto"}
    run_experiment(config | used, "plain")
    assert list(load("plain").runs.moves) == list(auto.runs.moves)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "symptom", "setting"),
    [
        ({"decay": 0.05, "final_temperature": 1}, SYMPTOMS[0], "Lower decay"),
        ({"decay": 1e-5, "instances": {"generate": "mubqp"}}, SYMPTOMS[1], "Raise decay"),
        (AUTO | {"penalty": 1e-3, "instances": KNAPSACK}, SYMPTOMS[2], "Raise penalty"),
        ({"algorithm": "mosa", "iterations": 9000, "hot": 90, "cold": 80}, SYMPTOMS[1], "cold"),
        (AUTO, None, None),
        (AUTO | {"algorithm": "sbda", "instances": KNAPSACK}, None, None),
        ({"algorithm": ["mosa", "random", "tempering"], "iterations": 30_000}, None, None),
    ],
)
def test_a_symptom_is_found_only_where_it_is(config, symptom, setting):
    said = [own for own in analyze(study(**config)).findings if any(s in own for s in SYMPTOMS)]
    assert len(said) == bool(symptom), said
    assert all(symptom in own and setting in own for own in said), said


def sweep():
    runs = pd.DataFrame(
        product(range(3), range(3), range(2), range(4), range(5)), columns=[*"iabcs"]
    )
    noise = np.random.default_rng(1).normal(size=len(runs))
    return runs.assign(y=50 * runs.i + 2 * runs.a - runs.b + 1.5 * runs.a * runs.b + noise)


def shares_of(runs):
    levels = {key: runs[key].to_numpy() for key in "abc"}
    return shares_of_variance(runs.y.to_numpy(), runs.i.to_numpy(), levels)


@pytest.mark.parametrize("kept", ["s >= 0", "s <= i + 1"])
def test_the_shares_are_those_of_statsmodels(kept):
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    runs = sweep().query(kept)
    squares = anova_lm(ols("y ~ C(i) + (C(a) + C(b) + C(c)) ** 2", runs).fit()).sum_sq.drop("C(i)")
    squares.index = squares.index.str.replace(r"C\(|\)", "", regex=True).str.lower()
    assert shares_of(runs) == pytest.approx(dict(squares / squares.sum()))


@pytest.mark.parametrize("lost", ["a == 1 and b == 1", "i == 0 and a == 0 and s == 0"])
def test_an_unbalanced_sweep_gets_no_shares(lost):
    assert shares_of(sweep().query(f"not ({lost})")) is None


@pytest.mark.slow
def test_a_sweep_s_report_says_which_setting_matters():
    study(algorithm="mosa", iterations=[30, 20_000], cold=[0.02, 0.03], trace=0)
    succeed("analyze", "r", "--no-plots")
    table = pd.read_csv("r/analysis/importance.csv").set_index("setting")
    assert table.share.sum() == pytest.approx(1)
    assert table.share["iterations"] > 0.8 > 0.05 > table.share["cold"]
    assert not Path("r/diagnostics.csv").exists()


def test_points_that_every_run_lost_again_count_as_nothing():
    results = study(**AUTO | {"penalty": 1e-3, "instances": KNAPSACK})
    assert results.runs.front_size.sum() == 0 < len(results.traces)
    assert (analyze(results).anytime.hypervolume_ratio == 0).all()
