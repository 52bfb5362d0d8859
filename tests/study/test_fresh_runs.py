"""A run depends on its code, its instance and its seed alone."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from mdaqap import run_experiment
from mdaqap._system.digests import digest_of
from mdaqap._system.machine import this_machine
from tests.helpers import mdaqap, random_qap, random_qubo, refuse, run, succeed

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.filterwarnings("ignore::UserWarning")]

CODE = """
import random, sys
import numpy as np

seen, SHUFFLED = [], np.random.permutation(6)

def search(problem, seed, time_limit):
    names = list({f"f{place}" for place in range(6)})
    np.calls = getattr(np, "calls", 0) + (sys.platform == "linux")
    seen.append(np.roll(SHUFFLED, np.calls))
    return [*seen, [int(name[1]) for name in names], random.sample(range(6), 6)]

def weights(weights, costs):
    seen.append(None)
    return [len(seen) + "abcdef".index(next(iter(set("abcdef")))), 9 * np.random.random()]

def archive(members, candidate, is_full):
    return np.random.randint(len(members) + 1) if len(members) < 30 else -1

if __name__ == "__main__":
    print(*set("012345"))
"""
JITTED = """
import time
import numpy as np
from numba import njit
from numba.core import event

SIZE = 2

@njit
def drawn(size):
    return np.random.permutation(size)

@njit
def size():
    return SIZE

def search(problem, seed, time_limit):
    end = time.perf_counter() + time_limit / 2
    with event.install_recorder("numba:compile") as compiled:
        first = drawn(6)
    open("compiled", "a").write("y" if compiled.buffer else "n")
    if time.perf_counter() < end:
        yield first

def sets_a_global(problem, seed, time_limit):
    global SIZE
    SIZE = 2 if seed == 1 else 5
    assert size() == SIZE
    return range(6)
"""


def fronts(folder):
    table = pd.read_csv(Path(folder, "fronts.csv"))
    return table.sort_values(list(table), ignore_index=True)


@pytest.mark.thorough
def test_every_way_of_running_gives_the_same_fronts(cluster):
    Path("s.py").write_text(CODE)
    sampler = {"sampler": "dwave.samplers:SimulatedAnnealingSampler", "options": {"num_sweeps": 9}}
    variants = [
        {"algorithm": ["mda", "sbda", "pls", "exact"], "iterations": 12_000},
        {"algorithm": ["nsga2", "nsga3", "moead", "smsemoa"], "iterations": 2, "population": 8},
        {"algorithm": "s.py:search"},
        {"algorithm": "sbda", "weighting": "s.py:weights", "weights": 2},
        {"algorithm": "mda", "archive": "s.py:archive"},
        {"algorithm": "program", "command": f'"{sys.executable}" s.py'},
        {"algorithm": "sampler", **sampler},
    ]
    config = {"instances": "instances/one", "seeds": 3, "variants": variants}
    Path("c.yaml").write_text(yaml.safe_dump(config))
    ways = {
        "batch": ["--jobs", 1],
        "reversed": ["--jobs", 2, "--set", "seeds=[3, 2, 1]"],
        "dask": ["--scheduler", cluster[0]],
        "alone": ["--jobs", 1, "--set", "seeds=[3]"],
    }
    for name, flags in ways.items():
        succeed("run", "c.yaml", "--out", name, *flags)
    expected = fronts("batch")
    assert fronts("reversed").equals(expected)
    assert fronts("dask").equals(expected)
    assert fronts("alone").equals(expected.query("seed == 3").reset_index(drop=True))
    assert "39 of 39 runs" in succeed("rerun", "batch", "--out", "again", "--trust").out


@pytest.mark.slow
def test_numba_is_seeded_and_compiles_off_the_clock_but_not_in_each_run():
    Path("s.py").write_text(JITTED)
    config = {"instances": "instances/one", "algorithm": "s.py:search", "time_limit": 0.4}
    run_experiment(config | {"seeds": 4}, "r", jobs=1)
    assert Path("compiled").read_text() == "ynnnn"
    run_experiment(config | {"seeds": [4]}, "alone", jobs=1)
    assert fronts("r").seed.tolist() == [1, 2, 3, 4]
    assert fronts("r").solution[3] == fronts("alone").solution[0]
    config |= {"algorithm": "s.py:sets_a_global", "seeds": 3}
    assert run_experiment(config, "global", jobs=1).failures == []


# When one of these changes, see `revisions.py`.
PINNED = {
    "mda": ("895477ae5547", {}),
    "sbda": ("141abc7036cc", {}),
    "mda, auto": (
        "a1629b806a59",
        {"initial_temperature": "auto", "decay": "auto", "penalty": "auto"},
    ),
    "sbda, averages": ("2ac4751d464c", {"weighting": "averages", "final_temperature": "auto"}),
    "pls": ("a6f41125e116", {"iterations": 20}),
    "nsga2": ("a76877f2f35a", {"iterations": 3, "population": 10}),
    "nsga3": ("6dc34d174a1d", {"iterations": 3, "population": 10}),
    "moead": ("1e0032849f91", {"iterations": 3, "population": 10}),
    "smsemoa": ("28d604f8606f", {"iterations": 3, "population": 10}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PINNED)
def test_a_seed_gives_the_front_that_it_gave(name):
    digest, settings = PINNED[name]
    if "population" in settings and this_machine().versions["pymoo"] != "0.6.2":
        pytest.skip("each version of pymoo counts as a revision")
    problems = random_qap(1, 12), random_qubo(1, 60)
    costs = [run(problem, name.partition(",")[0], **settings).costs for problem in problems]
    assert digest_of(repr([own.tolist() for own in costs]).encode()) == digest


@pytest.mark.parametrize(
    ("settings", "release", "is_pooled"),
    [
        ({"algorithm": "mda"}, "1.0.0", True),
        ({"algorithm": "mda", "time_limit": 0.01}, "1.4.0", False),
        ({"algorithm": "mda", "decay": "auto"}, "1.3.0", False),
        ({"algorithm": "mda"}, "99.0.0", False),
        ({"algorithm": "sbda", "weighting": "averages"}, "1.4.0", False),
        ({"algorithm": "pls", "iterations": 9}, "1.4.0", True),
    ],
)
def test_another_release_s_runs_are_joined_only_by_the_same_algorithm(settings, release, is_pooled):
    config = {"instances": "instances/one", "seeds": 1, "name": "v", **settings}
    Path("c.yaml").write_text(yaml.safe_dump(config))
    succeed("run", "c.yaml", "--out", "r")
    succeed("run", "c.yaml", "--out", "new", "--set", "seeds=[5]")
    manifest = json.loads(Path("r/manifest.json").read_text())
    manifest["versions"]["mdaqap"] = release
    Path("r/manifest.json").write_text(json.dumps(manifest))
    succeed("run", "c.yaml", "--out", "r")
    assert (mdaqap("analyze", "r", "new", "--no-plots").status == 0) == is_pooled
    more = "run", "c.yaml", "--out", "r", "--set", "seeds=2"
    if not is_pooled:
        refuse(*more, saying="--redo v")
    assert f"Did {2 - is_pooled} run" in succeed(*more, *["--redo", "v"] * (not is_pooled)).out


@pytest.mark.parametrize("damage", [lambda size: b"", lambda size: bytes(size - 1) + b"\n"])
def test_a_damaged_journal_brings_back_no_withdrawn_run(damage):
    command = "run", "c.yaml", "--out", "r", "--set", "algorithm=mda", "--set", "name=v"
    succeed(*command)
    before = (journal := Path("r/journal.jsonl")).read_bytes()
    command += "--set", "iterations=20000"
    succeed(*command, "--redo", "v")
    journal.write_bytes(before + (tail := damage(journal.stat().st_size - len(before))))
    assert ("is damaged" in mdaqap("verify", "r").err) == bool(tail)
    succeed(*command)
    assert set(pd.read_csv("r/runs.csv").iterations) == {20_000}
    succeed("verify", "r")


def test_redo_takes_seeds_and_instances():
    command = "run", "c.yaml", "--out", "r", "--set", "algorithm=mda", "--set", "name=v"
    succeed(*command)
    assert "Did 4 runs" in succeed(*command, "--redo", "v", "--seeds", "1,3").out
    assert "Did 1 run" in succeed(*command, "--redo", "v", "--seeds", 2, "--instance", "t*").out
    refuse(*command, "--redo", "v", "--seeds", 9, saying="no seed 9")
    refuse(*command, "--redo", "v", "--seeds", 1, "--set", "decay=0.1", saying="all its runs")
