"""Quality against time, for traced runs: on each instance, and over all of them.

The curve over all instances is the runtime distribution of Hansen et al. (2021, "COCO"): the share
of all the runs' *goals*, which are levels of quality, that have been reached.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import structured_to_unstructured

from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.measures import DIGITS, Measures
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.analysis.statistics import margin
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Diagnostic

# Of the hypervolume ratio. They crowd together at the top, where good solvers differ.
LEVELS = np.array([*np.arange(1, 20) / 20, 0.98, 0.99, 0.995, 0.998, 0.999, 1.0])
LEVEL_WORDS = "0.05, 0.1 and so on to 0.95, then 0.98, 0.99, 0.995, 0.998, 0.999 and 1"
_MOMENTS = 60  # In a grid of times or of iterations.
_SHORTEST = 1e-5  # Seconds. A logarithmic grid has no 0.


class Course(NamedTuple):
    """One run's hypervolume ratio at each of its checkpoints."""

    seed: int
    seconds: Floats
    ratios: Floats


Curve = tuple[Floats, Floats, Floats, Floats]
"""A line's moments and its centre, and the two edges of the band about it."""


class Anytime:
    def __init__(self, measures: Measures) -> None:
        self._centre, cases = measures.method.centre, measures.dataset.cases
        courses = {
            name: _courses(case, measures.reference_fronts[name]) for name, case in cases.items()
        }
        self.courses = {name: own for name, own in courses.items() if own}
        """By instance and by variant."""
        self._cases, self._measures = cases, measures

    def frame(self) -> pd.DataFrame | None:
        keys, times, ratios = [], [], []
        for instance, traced in self.courses.items():
            grid = self._grid(instance, list(self._cases[instance].runs))
            for variant, courses in traced.items():
                keys += [(instance, variant, course.seed) for course in courses]
                times += [grid] * len(courses)
                ratios += [_held(course.seconds, course.ratios, grid) for course in courses]
        if not keys:
            return None
        runs = pd.DataFrame(keys, columns=["instance", "variant", "seed"])
        rows = runs.loc[runs.index.repeat(_MOMENTS)].reset_index(drop=True)
        return rows.assign(seconds=np.concatenate(times), hypervolume_ratio=np.concatenate(ratios))

    def curves(self, instance: str, variants: list[str]) -> dict[str, Curve]:
        grid, courses = self._grid(instance, variants), self.courses[instance]
        ratios = {
            name: [_held(c.seconds, c.ratios, grid) for c in courses[name]] for name in variants
        }
        most = self._measures.limits("hypervolume_ratio", [instance])[1]
        return {name: _curve(grid, rows, self._centre, most) for name, rows in ratios.items()}

    @property
    def common_instances(self) -> list[str]:
        """Those on which every traced variant has runs, and whose ratios may be pooled."""
        variants = {variant for own in self.courses.values() for variant in own}
        common = [name for name, own in self.courses.items() if own.keys() == variants]
        return self._measures.dataset.poolable(common)

    def overall(self, variants: list[str]) -> dict[str, Curve]:
        """Each instance counts equally. The interval is for these instances, over their seeds."""
        instances, curves = self.common_instances, {}
        ends = np.array([self._grid(name, variants)[[0, -1]] for name in instances])
        grid = np.geomspace(ends.min(), ends.max(), _MOMENTS)
        for variant in variants:
            shares = [
                np.array([_share_reached(course, grid) for course in self.courses[name][variant]])
                for name in instances
            ]
            mean = np.mean([own.mean(axis=0) for own in shares], axis=0)
            variances = [own.var(axis=0, ddof=1) / len(own) for own in shares if len(own) > 1]
            error = np.sqrt(np.sum(variances, axis=0)) / len(shares)
            half = margin(error, sum(len(own) - 1 for own in shares))
            curves[variant] = grid, mean, (mean - half).clip(0, 1), (mean + half).clip(0, 1)
        return curves

    def _grid(self, instance: str, variants: list[str]) -> Floats:
        """From these variants' first checkpoint to the end of their longest run."""
        runs = [run for name in variants for run in self._cases[instance].runs[name]]
        times = [point.seconds for run in runs for point in run.trace]
        last = np.nanmax([2 * _SHORTEST, *times, *(run.seconds for run in runs)])
        return np.geomspace(np.clip(min(times), _SHORTEST, last / 2), last, _MOMENTS)


def against_iterations(runs: list[Run], reference_front: ReferenceFront, centre: str) -> Curve:
    """The hypervolume of one variant's traced runs."""
    iterations = np.unique([point.iteration for run in runs for point in run.trace])
    iterations = iterations[::-1][:: -(-len(iterations) // _MOMENTS)][::-1].clip(min=1)
    volumes = [
        _held(
            np.array([point.iteration for point in run.trace]),
            _along(run, reference_front.hypervolume),
            iterations,
        )
        for run in runs
    ]
    return _curve(iterations.astype(float), volumes, centre, reference_front.most_hypervolume)


def _courses(case: Case, reference_front: ReferenceFront) -> dict[str, list[Course]]:
    def course(run: Run) -> Course:
        seconds = np.maximum.accumulate([point.seconds for point in run.trace])
        return Course(run.seed, seconds, _along(run, reference_front.hypervolume_ratio))

    traced = {name: [run for run in runs if run.trace] for name, runs in case.runs.items()}
    return {name: list(map(course, runs)) for name, runs in traced.items() if runs}


def _along(run: Run, indicator: Callable[[Floats], float]) -> Floats:
    """At each checkpoint. Most have the same front as the one before, which is measured once."""
    fronts = {point.costs.tobytes(): point.costs for point in run.trace}
    values = {key: indicator(costs) for key, costs in fronts.items()}
    return np.array([values[point.costs.tobytes()] for point in run.trace])


def _held(moments: Floats, values: Floats, grid: Floats) -> Floats:
    """Each value holds until the next, and before the first there is no front."""
    return np.asarray(np.append(0.0, values)[np.searchsorted(moments, grid, side="right")])


def _share_reached(course: Course, grid: Floats) -> Floats:
    best = _held(course.seconds, np.maximum.accumulate(course.ratios), grid)
    return np.asarray((best.round(DIGITS)[:, np.newaxis] >= LEVELS).mean(axis=1))


def _curve(moments: Floats, rows: list[Floats], centre: str, most: float) -> Curve:
    """The mean with its 95% interval, or the median with its quartiles. None passes `most`."""
    values = np.array(rows)
    if centre == "median":
        low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
        return moments, middle, low, high
    mean, count = values.mean(axis=0), len(values)
    half = margin(values.std(axis=0) / np.sqrt(max(count - 1, 1)), count - 1)
    return moments, mean, (mean - half).clip(min=0), (mean + half).clip(max=max(most, values.max()))


def mean_diagnostics(runs: list[Run]) -> dict[str, Floats]:
    """By column, over the runs that have any. Timed runs' checkpoints are put on a grid."""
    tables = [structured_to_unstructured(run.diagnostics) for run in runs if run.has_diagnostics]
    tables = [table[table[:, 0] > 0] for table in tables]
    if not tables:
        return {}
    grid = tables[0][:, 0]
    if any(not np.array_equal(table[:, 0], grid) for table in tables):
        first, last = (np.median([table[end, 0] for table in tables]) for end in (0, -1))
        grid = np.unique(np.geomspace(first, last, max(map(len, tables))).round())
    rows = [table[table[:, 0].searchsorted(grid).clip(max=len(table) - 1)] for table in tables]
    means = dict(zip(Diagnostic._fields, np.mean(rows, axis=0).T, strict=True))
    return means | {"iteration": grid}
