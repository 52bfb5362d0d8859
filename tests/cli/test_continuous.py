"""Continuous variables, indicators and quadratic inequalities, through every command."""

from itertools import product
from pathlib import Path

import dimod
import highspy
import numpy as np
import pandas as pd
import pytest

from mdaqap import Qubo, Sampler, read_instance, solve
from mdaqap.problems.front import nondominated
from tests.helpers import refuse, succeed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = """Minimize multi-objectives
 cost:
  0.1 oil + 2 hire + crew
 waste:
  - oil - 0.5 crew + left
Subject To
 tank: oil + left = 1.25
 staffed: hire = 0 -> oil + crew <= 0.6
 space: [ crew ^2 + crew * hire ] <= 7
Binaries
 hire
Generals
 crew
End
"""


def front_in_tenths():
    points = np.array(
        [
            [oil + 200 * hire + 100 * crew, -20 * oil - 50 * crew + 125]
            for oil, hire, crew in product(range(13), (0, 1), range(3))
            if (hire or oil + 10 * crew <= 6) and crew * crew + crew * hire <= 7
        ]
    )
    return sorted((points[nondominated(points.astype(float))] / 100).tolist())


@pytest.fixture(autouse=True)
def model(project):
    Path("m.lp").write_text(MODEL)


def test_a_variable_that_needs_a_step_is_named():
    refuse("solve", "m.lp", saying="'oil' is continuous")
    refuse("solve", "m.lp", saying="try --step 0.05")
    refuse("solve", "m.lp", "--step", "oli=1", saying="'oli' names no continuous variable")
    refuse("solve", "m.lp", "--step", "0", saying="a number above 0")


@pytest.mark.parametrize("step", ["0.1", "o*=0.1"])
def test_the_front_of_a_grid_is_called_that(step):
    done = succeed("solve", "m.lp", "--step", step, "--out", "f.csv", "--page", "f.html")
    assert "proved exact on a grid of 0.1" in done.out
    saved = pd.read_csv("f.csv")
    assert saved[["f1", "f2"]].to_numpy().tolist() == front_in_tenths()
    assert "0.3 0 0 0.95" in saved.solution.tolist()  # The slack is not held to the grid.
    choice = "--at-most", "cost=1", "--weights", "0,1"
    assert "oil=0.6" in succeed("choose", "f.csv", "m.lp", "--step", step, *choice).out
    problem = read_instance("m.lp", step=step)
    result = solve(problem, algorithm="mda", iterations=1, start="f.csv")
    assert result.costs.tolist() == front_in_tenths()
    assert not solve(problem, algorithm="exact").exact


def test_inspect_says_what_presolve_found():
    out = succeed("inspect", "m.lp", "--step", "0.1").out
    assert "1 indicator, 1 quadratic" in out
    assert "the others decide: 1 (left)" in out
    assert "substituted: 1 (left)" in out
    assert "bounds derived: 2 (oil, crew)" in out


@pytest.mark.parametrize("name", ["copy.lp", "copy.npz"])
def test_a_converted_model_is_the_same_model(name):
    succeed("convert", "m.lp", name)
    assert read_instance(name, step=0.1).checksum() == read_instance("m.lp", step=0.1).checksum()


def test_highs_reads_unbounded_and_continuous_variables_as_they_are_written():
    rows = " a: x + k >= -2.5\n b: k - x >= -1\n"
    rest = "Bounds\n x free\n k free\nGenerals\n k\nEnd\n"
    Path("one.lp").write_text(f"Minimize\n x + 2 k\nSubject To\n{rows}{rest}")
    succeed("convert", "one.lp", "two.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("two.lp")
    highs.run()
    assert solve("one.lp", algorithm="exact").costs.item() == highs.getObjectiveValue() == -3.5


@pytest.mark.slow
def test_a_study_keeps_its_grid():
    config = "algorithm: [pls, nsga2]\niterations: 30\nseeds: 2\ninstances:\n- files: m.lp\n"
    Path("c.yaml").write_text(config + "  step: {oil: 0.1}\n")
    assert "grid of 0.1" in succeed("run", "c.yaml", "--out", "out").err
    succeed("verify", "out")
    succeed("analyze", "out", "--no-plots")
    Path("c.yaml").write_text(config + "  step: 0.05\n")
    refuse("run", "c.yaml", "--out", "out", saying="'m'")


def test_dimod_reals_come_back_as_they_are():
    span, first = dimod.Real("span"), dimod.Binary("first")
    cqm = dimod.CQM()
    cqm.set_objective(span)
    cqm.add_constraint(span - 2.5 * first >= 0.25)
    cqm.add_constraint(span + 4 * first >= 3.5)
    assert Sampler().sample_cqm(cqm, iterations=999).first.sample == {"span": 2.75, "first": 1}
    assert Qubo(cqm).is_feasible([[2.75, 1], [2.7499999, 1], [9.9, 0.5]]).tolist() == [1, 0, 0]
