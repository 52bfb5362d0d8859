import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import analyze
from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.indicators import INDICATORS
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.formats.fronts.writing import format_runs
from mdaqap.formats.instances import npz
from tests.helpers import (
    brute_front,
    choose_exactly,
    random_qap,
    random_qubo,
    refuse,
    runs_in,
    succeed,
    write_qap,
)


def brute_hypervolume(points):
    """Add up the cells of the grid that the points and the reference point make."""
    axes = [np.unique(np.append(column[column < 2.1], 2.1)) for column in points.T]
    corners = np.stack(np.meshgrid(*(axis[:-1] for axis in axes)), axis=-1)
    sizes = np.prod(np.meshgrid(*map(np.diff, axes)), axis=0)
    return sizes[(points <= corners[..., None, :]).all(axis=-1).any(axis=-1)].sum()


def reference_front(fronts, reference=None, maximise=False):
    fronts = [np.array(front, dtype=float) for front in fronts]
    runs = {"a": [Run(seed, front) for seed, front in enumerate(fronts)]}
    return ReferenceFront(Case("case", (maximise,) * fronts[0].shape[1], runs, reference))


def qualities(reference_front, costs):
    run = Run(1, costs)
    return tuple(own.compute(reference_front, run) for own in INDICATORS.values() if own.is_quality)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_indicators_equal_their_definitions(objectives, sign):
    rng = np.random.default_rng(objectives)
    fronts = [np.rint(rng.dirichlet(np.ones(objectives), 6) * scale) for scale in (100, 110, 130)]
    reference = np.array(list(brute_front(np.vstack(fronts[:2]))))
    measured = reference_front([sign * front for front in fronts], sign * reference, sign < 0)

    def mapped(points, bounds):
        return 1 + (points - bounds.min(axis=0)) / np.ptp(bounds, axis=0)

    for front in fronts:
        ours, theirs = mapped(front, reference), mapped(reference, reference)
        gaps = ours - theirs[:, None]
        assert qualities(measured, sign * front) == pytest.approx(
            (
                brute_hypervolume(mapped(front, np.vstack(fronts))),
                brute_hypervolume(ours) / brute_hypervolume(theirs),
                np.linalg.norm(gaps.clip(min=0), axis=2).min(axis=1).mean(),
                gaps.max(axis=2).min(axis=1).max(),
                (gaps <= 0).all(axis=2).any(axis=1).mean(),
            )
        )


def test_empty_fronts_single_points_and_zero_ranges():
    empty, point = np.empty((0, 2)), np.array([[5.0, 7]])
    assert qualities(reference_front([point, empty]), empty) == (0, 0, math.inf, math.inf, 0)
    assert reference_front([empty]).hypervolume(empty) == 0
    assert qualities(reference_front([point]), point) == pytest.approx((1.21, 1, 0, 0, 1))
    assert reference_front([[[1, 0]], [[3, 0]]]).hypervolume(np.array([[3.0, 0]])) == pytest.approx(
        0.11
    )
    one_objective = qualities(reference_front([[[110]]], np.array([[100.0]])), np.array([[110.0]]))
    assert one_objective == pytest.approx((0.1, 1 / 1.1, 0.1, 0.1, 0))


@pytest.mark.slow
def test_other_solvers_runs_alone(data, tmp_path):
    externals = {path.name[:12]: path for path in sorted((data / "other-solvers").iterdir())}
    analysis = analyze([], tmp_path, externals=externals)
    assert analysis.summary.runs.tolist() == [100, 100]
    assert analysis.tests.test.tolist() == ["mann-whitney"]
    assert (tmp_path / "figures/external.difference-1.pdf").exists()


@pytest.mark.slow
def test_exported_runs_come_back_as_the_same_sample(project):
    succeed("run", "c.yaml", "--instances", "instances/one")
    succeed("convert", "results/c", "sets")
    runs = runs_in(Path("sets/one/sbda.txt"))
    Path("fewer").write_text(format_runs([("a", runs[0]), ("b", runs[0][:0])]))
    succeed("solve", "instances/one", "--iterations", 5000, "--out", "best.csv")
    externals = ["--external", "copy=sets/one/sbda.txt", "--external", "fewer@one=fewer"]
    done = succeed(
        "analyze",
        "results/c",
        *externals,
        "--reference",
        "best.csv",
        "--pair",
        "copy:sbda",
        "--pair",
        "fewer:sbda",
    )
    assert "no reference front" not in done.err
    volumes = (
        pd.read_csv("results/c/analysis/indicators.csv").groupby("variant").hypervolume.agg(list)
    )
    assert volumes["copy"] == volumes["sbda"]
    assert volumes["fewer"] == [volumes["sbda"][0], 0]
    refuse("analyze", "results/c", "--external", "sbda=fewer", saying="is taken")
    refuse("analyze", "results/c", "--external", "=1+1=fewer", saying="rename it")
    refuse("analyze", "results/c", "--reference", "on=best.csv", saying="Did you mean 'one'")
    refuse("analyze", "results/c", "--pair", "sbda:sbd", saying="Did you mean 'sbda'")
    refuse("analyze", "instances", saying="no manifest.json")


@pytest.mark.thorough
def test_figures_for_every_kind_of_front(project):
    shutil.rmtree("instances")
    write_qap(Path("instances/three"), random_qap(1, 5, 3))
    write_qap(Path("instances/single"), random_qap(1, 5, 1))
    write_qap(Path("instances/point"), random_qap(1, 1))
    for name, options in {"max": {"maximise": True}, "none": choose_exactly(13, 12)}.items():
        with Path(f"instances/{name}.npz").open("wb") as file:
            npz.write(random_qubo(1, 12, **options), file)
    Path("c.yaml").write_text(
        "instances: instances\nseeds: 1\nalgorithm: pls\niterations: [20, 400]\ntrace: 3"
    )
    assert "2 runs found nothing feasible" in succeed("run", "c.yaml").err
    succeed("verify", "results/c")
    assert "too few runs" in succeed("analyze", "results/c").out
    figures = {path.name for path in Path("results/c/analysis/figures").iterdir()}
    kinds = [
        "hypervolume",
        "hypervolume_ratio",
        "convergence",
        "anytime",
        "fronts",
        "attainment",
        "difference-1",
    ]
    wanted = {f"{name}.{kind}" for name in ("three", "point", "max", "none") for kind in kinds}
    wanted |= {f"single.{kind}" for kind in kinds[:4]} | {"ranks", "anytime"}
    wanted |= {"effect.iterations", "importance"}
    assert figures == {f"{stem}.{suffix}" for stem in wanted for suffix in ("png", "pdf")}
