"""A config can grow and shrink, and the folder says what is left to do."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import InputError, run_experiment
from tests.helpers import mdaqap, python, refuse, succeed

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.filterwarnings("ignore::UserWarning")]
SOLVER_CODE = """
def search(problem, seed, time_limit, tenure=1, tabu=(), fails_from=99):
    assert seed < fails_from
    return [range(problem.size)]
"""
MINE = "mine.py:search"
FINISHED = Path("out/finished")


@pytest.fixture(autouse=True)
def solver_object(project):
    Path("mine.py").write_text(SOLVER_CODE)


def run(shard=(1, 1), out="out", dry_run=False, **config):
    config = {"instances": Path("instances/one"), "seeds": 1} | config
    return run_experiment(config, out, shard=shard, dry_run=dry_run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("small", "large"),
    [
        ({"time_limit": 0.01}, {"time_limit": 0.01, "algorithm": ["mda", "pls"]}),
        ({"time_limit": 0.01, "algorithm": ["mda", "pls"]}, {"time_limit": [0.01, 0.02]}),
        ({"name": "a"}, {"name": "a", "algorithm": ["mda", "sbda"]}),
        ({"name": "a", "decay": 0.1}, {"name": "a", "decay": np.array([0.2, 0.1])}),
        ({"target": [1, 1]}, {"variants": [{"target": [2, 2]}, {"target": [1, 1]}]}),
        (
            {"algorithm": MINE, "options": {"tenure": 5}},
            {"algorithm": MINE, "grid": {"tenure": [5, 6]}},
        ),
    ],
)
def test_a_variant_keeps_its_name_and_its_runs(small, large):
    name = run(**small).variants[0]
    grown = run(**large)
    assert (grown.reused, grown.finished) == (1, 1)
    assert name in grown.variants
    assert run(**small).finished == 0
    assert len(run(out="other", **large).variants) == 2
    assert run(out="other", **small).reused >= 1


def test_an_unnamed_variant_takes_the_runs_of_a_named_one():
    run(name="mine", decay=0.1)
    report = run(decay=0.1)
    assert (report.variants, report.finished) == (["mine"], 0)


@pytest.mark.parametrize("added", [{"time_limit": 0.01}, {"trace": 3}])
def test_a_new_shared_setting_reaches_every_algorithm(added):
    run(algorithm="sbda")
    assert run(algorithm=["sbda", "pls"], iterations=12_000, **added).finished == 2
    assert run(algorithm="sbda", **added).finished == 1
    ((key, value),) = added.items()
    assert pd.read_csv("out/runs.csv")[key].fillna(0).tolist() == [0, value, value, value]


def test_shards_agree_on_names_whichever_has_runs():
    changes = [{"algorithm": "sbda"}, {"algorithm": "sbda", "trace": 2}]
    names = [[run((i, 2), f"s{i}", **config).variants for config in changes] for i in (1, 2)]
    assert names == [[["sbda"], ["sbda-trace=2"]]] * 2
    assert "Finished: 2 runs" in succeed("status", "s1", "s2").out


@pytest.mark.slow
def test_finished_and_status_follow_the_config():
    failing = {"algorithm": MINE, "options": {"fails_from": 3}}
    run(seeds=2, **failing)
    assert FINISHED.exists()
    run(seeds=range(1, 5), **failing)
    done = mdaqap("status", "out")
    assert (done.status, FINISHED.exists()) == (1, False)
    assert done.out.splitlines()[1].split()[:4] == ["search-fails_from=3", "2", "2", "2"]
    assert "The rest should take about" in done.out
    assert "seed 3: raised AssertionError" in done.out
    run(seeds=2, **failing)
    assert FINISHED.exists()
    succeed("status", "out")
    assert "unfinished" not in succeed("analyze", "out", "--no-plots").err

    run(algorithm=MINE, options={"fails_from": 0})
    run(algorithm="mda")
    succeed("status", "out")
    refuse("status", "instances", saying="no manifest.json")


def test_a_grid_varies_options_and_a_list_in_options_does_not():
    blocks = [{"name": "a", "options": {"tabu": [5, 10]}}, {"name": "b", "options": {"tenure": 9}}]
    report = run(algorithm=MINE, grid={"tenure": [1, 2]}, variants=blocks, dry_run=True)
    assert report.variants == ["a-tenure=1", "a-tenure=2", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "words"),
    [
        (
            {"algorithm": MINE, "grid": {"tenur": [1, 2]}},
            "no option 'tenur'. Did you mean 'tenure'",
        ),
        ({"algorithm": MINE, "options": {"seed": 1}}, "no option 'seed'"),
        ({"algorithm": "mine.py:absent"}, "has no 'absent'"),
        ({"algorithm": "math:hypot", "grid": 3}, "grid must give values"),
        ({"algorithm": "textwrap:dedent"}, "cannot call dedent"),
        (
            {"algorithm": "sampler", "sampler": "dimod:RandomSampler", "options": {"reads": 1}},
            "num_",
        ),
        ({"grid": {"decay": [0.1, 0.2]}}, "give that setting a list"),
        ({"algorithm": MINE, "options": {"tenure": 1}, "grid": {"tenure": [2]}}, "keep one"),
        ({"decay": print}, "the config: cannot hold"),
        ({"decai": 1}, "^the config: unknown key 'decai'"),
    ],
)
def test_a_dry_run_refuses_what_could_not_run(config, words):
    with pytest.raises(InputError, match=words):
        run(dry_run=True, **config)


@pytest.mark.slow
def test_planning_does_not_load_numba(project):
    every = "algorithm=[mda, sbda, pls, nsga2]"
    succeed("run", "c.yaml")
    commands = [
        ["run", "c.yaml"],
        ["status", "results/c"],
        ["run", "c.yaml", "--dry-run", "--set", every],
    ]
    code = (
        "import sys\nfrom mdaqap import cli\n"
        f"for sys.argv[1:] in {commands}: assert not cli._status()\n"
        "print({'numba', 'pandas', 'matplotlib'} & sys.modules.keys())"
    )
    assert python(code).communicate()[0].endswith("set()\n")
