"""Studies on generated families, their features, and `analyze --by`."""

from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from mdaqap import InputError, analyze, load, run_experiment
from tests.helpers import refuse, succeed

pytestmark = [
    pytest.mark.usefixtures("project"),
    pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice"),
]
QUICK = {"algorithm": ["mosa", "random"], "iterations": 3000, "seeds": 2}


def test_a_grid_can_grow_and_its_folder_stands_alone():
    first = run_experiment(QUICK | {"instances": {"generate": "knapsack", "size": 20}}, "r")
    grid = {"generate": ["maxcut", "knapsack"], "size": [12, 20], "count": 2}
    second = run_experiment(QUICK | {"instances": grid}, "r")
    assert (first.finished, second.reused, second.finished) == (4, 4, 28)
    assert "maxcut.n12.k2.r0.d0.2.s2" in set(load("r").runs.instance)
    succeed("verify", "r")
    succeed("rerun", "r", "--out", "again")


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ("{generate: mubqp, size: 1.5}", "a whole number"),
        ("{generate: mubqp, count: [1, 2]}", "count must be one number"),
        ("{generate: mubqp, size: 5000, count: 9000}", "this grid of instances"),
        ("{generate: mubqp, objectives: [2, 5], correlation: -0.5}", "k5.r-0.5"),
        ("{generate: mubqp, files: instances/one}", "cannot go with 'generate'"),
        ("{files: instances/one, size: 5}", "put it in 'features'"),
        ("{files: instances/one, features: {a: [1]}}", "one value for each name"),
    ],
)
def test_a_bad_item_is_refused_with_its_line(item, words):
    Path("c.yaml").write_text(f"seeds: 1\ninstances:\n  - {item}\n")
    refuse("run", "c.yaml", saying=["line 3", words])


@pytest.mark.slow
def test_by_a_feature_the_instance_is_the_unit():
    instances = [
        {"generate": "mubqp", "size": [30, 60], "count": 6, "features": {"source": "=made"}},
        {"files": "instances/one", "features": {"source": "real"}},
    ]
    run_experiment(QUICK | {"instances": instances, "iterations": 2000, "seeds": 4}, "r")
    found = analyze("r", by=["size", "source"], plots=False)
    table = pd.read_csv("r/analysis/by-size.csv").set_index(["size", "variant"])
    assert list(table) == ["mean", "low", "high", "mean_rank"]
    runs = pd.read_csv("r/analysis/indicators.csv").query("size == 60 and algorithm == 'mosa'")
    means = runs.groupby("instance").hypervolume_ratio.mean()
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    assert list(table.loc[60, runs.variant.iloc[0]]) == pytest.approx([means.mean(), *interval, 1])
    assert table.loc[6].low.isna().all()

    said = {own.split(",")[0]: own for own in found.findings if own.startswith("With ")}
    assert "significantly better" in said["With size 60"]
    assert "too few instances" in said["With source real"]
    assert Path("r/analysis/tables/by-size.tex").exists()
    assert found.figure("by.size").axes
    with pytest.raises(InputError, match="Did you mean 'size'"):
        analyze(load("r"), by="sise")
