"""Running the kernels and the pseudocode on the same footing, and comparing their results."""

import time
from functools import cache
from typing import NamedTuple

import moocore
import numpy as np
from scipy import stats

from benchmarks import baseline
from benchmarks.baseline import PAPERS_RULES, Array, OwnRules, Parameters
from mdaqap import Qap
from mdaqap.study.solving.solver import Solver

BATCH = 20  # Seeds, which share one preparation.
VARIANTS = ["sbda", "explore-strict", "explore-lenient", "exploit-strict", "exploit-lenient"]


class Run(NamedTuple):
    costs: Array
    repeats: int
    flips: int
    seconds: float


def kernel_run(
    problem: Qap, variant: str, parameters: Parameters, seed: int, own: OwnRules = PAPERS_RULES
) -> Run:
    result = _solver(variant, parameters, own).run(problem, seed)
    return Run(result.costs, result.front_size_with_repeats, result.moves, result.seconds)


@cache
def _solver(variant: str, parameters: Parameters, own: OwnRules) -> Solver:
    settings = parameters._asdict()
    if variant != "sbda":
        settings["archive"], settings["acceptance"] = variant.split("-")
    settings |= {kind: rule for kind, rule in own._asdict().items() if rule}
    return Solver.configure("sbda" if variant == "sbda" else "mda", settings)


def baseline_run(
    problem: Qap, variant: str, parameters: Parameters, seed: int, own: OwnRules = PAPERS_RULES
) -> Run:
    """Building the three matrices is not timed, since the pseudocode takes them as its input.

    Preparing them is timed as the kernels' preparation is: once for a batch.
    """
    encoding, started = baseline.encode(problem.flows, problem.distances), time.perf_counter()
    energies = (baseline.sbda_energies if variant == "sbda" else baseline.mda_energies)(encoding)
    started += (time.perf_counter() - started) * (1 - 1 / BATCH)
    if variant == "sbda":
        costs, flips = baseline.sbda(encoding, energies, parameters, seed, own)
    else:
        archive, acceptance = variant.split("-")
        costs, flips = baseline.mda(encoding, energies, parameters, seed, acceptance, archive, own)
    return Run(np.unique(costs, axis=0), len(costs), flips, time.perf_counter() - started)


def hypervolume_ratio(costs: Array, reference: Array) -> float:
    low, span = reference.min(axis=0), np.maximum(np.ptp(reference, axis=0), 1e-300)
    ours, theirs = (
        moocore.hypervolume((points - low) / span, 1.1) if len(points) else 0.0
        for points in (costs, reference)
    )
    return ours / theirs


def measures(runs: list[Run], reference: Array) -> dict[str, list[float]]:
    return {
        "hypervolume ratio": [hypervolume_ratio(run.costs, reference) for run in runs],
        "front size": [len(run.costs) for run in runs],
        "with repeats": [run.repeats for run in runs],
        "accepted flips": [run.flips for run in runs],
    }


def p_values(first: dict[str, list[float]], second: dict[str, list[float]]) -> dict[str, float]:
    """The smaller of two tests' p for each measure: one of its shape, and one of its level."""
    return {
        name: min(
            stats.ks_2samp(first[name], second[name], method="asymp").pvalue,
            stats.mannwhitneyu(first[name], second[name]).pvalue,
        )
        for name in first
    }
