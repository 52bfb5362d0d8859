"""A constrained model through every command."""

from pathlib import Path

import pandas as pd

from tests.helpers import mdaqap, succeed

MODEL = """Minimize multi-objectives
 cost:
  5 depot_1 + 7 depot_2 + 2 trucks
 delay:
  9 depot_1 + 4 depot_2 - trucks
Subject To
 one_depot: depot_1 + depot_2 = 1
 fleet: trucks + 2 depot_2 <= 4
 service: trucks >= 2
Bounds
 trucks <= 9
Binaries
 depot_1 depot_2
Generals
 trucks
End
"""


def test_a_model_is_answered_in_its_own_names(project):
    Path("m.lp").write_text(MODEL)
    out = succeed("solve", "m.lp", "--out", "front.csv").out
    assert out.startswith("Linear model, 3 variables, 3 constraints, 2 objectives (min, min), from")
    assert "proved exact" in out
    assert "best delay" in out
    assert pd.read_csv("front.csv").to_numpy().tolist() == [
        [9, 7, "1 0 2", "depot_1 trucks=2"],
        [11, 2, "0 1 2", "depot_2 trucks=2"],
    ]
    described = succeed("inspect", "m.lp").out
    assert "2 bits, 1 integer" in described
    assert "1 one-hot, 1 capacity, 1 covering" in described


def test_a_model_is_run_verified_and_analysed(project):
    Path("m.lp").write_text(MODEL)
    Path("c.yaml").write_text(
        "instances: m.lp\nseeds: 2\nalgorithm: [pls, exact, mda]\niterations: 20000\n"
    )
    succeed("run", "c.yaml", "--out", "out")
    succeed("verify", "out")
    succeed("analyze", "out", "--no-plots")
    assert "6 were there already" in succeed("run", "c.yaml", "--out", "out").out
    fronts = Path("out/fronts.csv")
    fronts.write_text(fronts.read_text().replace("0 1 2", "0 1 3"))
    assert "is not feasible" in mdaqap("verify", "out").err


def test_clashing_constraints_are_named(project):
    Path("m.lp").write_text(MODEL.replace("trucks >= 2", "trucks >= 5"))
    done = mdaqap("solve", "m.lp")
    assert done.status == 1
    assert "no feasible solution exists. These cannot all hold:\n  fleet\n  service\n" in done.err


def test_verbose_accounts_for_each_subsolver(project):
    succeed("init", "model")
    done = succeed("solve", "model/projects.lp", "--iterations", 5000, "--verbose")
    assert done.out.startswith("Quadratic model, ")
    table = done.out.partition("zones closed\n")[2].partition("\n\n")[0]
    rows = {" ".join(words[:-4]): words[-4:] for words in map(str.split, table.splitlines())}
    assert {"annealing", "complete enumeration"} <= rows.keys()
    points = int(done.out.partition(" points in")[0].split()[-1])
    assert sum(int(row[2]) for row in rows.values()) >= points
    assert "tabu search" in succeed("solve", "instances/one", "--iterations", 99, "--verbose").out


def test_an_annealer_says_which_settings_it_chose(project):
    done = succeed("solve", "instances/one", "--algorithm", "mda", "--set", "decay=0.01")
    assert (
        "automatically, to suit the problem: initial_temperature, final_temperature, pen"
        in done.err
    )
