"""The figures of one instance."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mdaqap.analysis.anytime import Anytime, against_iterations, mean_diagnostics
from mdaqap.analysis.cases import Case
from mdaqap.analysis.comparisons import Verdict
from mdaqap.analysis.indicators import INDICATORS
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.settings import algorithm_of, title_of
from mdaqap.problems.front import minimised, nondominated
from mdaqap.report.figures.choice import MOST_FRONTS, MOST_LINES, Choice
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.tables import p_words
from mdaqap.report.views import comparisons, curves, fronts

_MOST_BRACKETS, _MOST_PANELS = 4, 4
_BANDS = {
    "mean": "Lines are means over runs, and bands are 95% confidence intervals.",
    "median": "Lines are medians over runs, and bands are the quartiles.",
}


def specs(choice: Choice, case: Case, anytime: Anytime) -> Iterator[FigureSpec]:
    for indicator in dict.fromkeys([choice.measures.method.indicator, "hypervolume"]):
        yield from _box_plot(choice, case, indicator)
    if case.name in anytime.courses:
        yield _against_time(choice, case, anytime)
        yield _against_iterations(choice, case)
    yield from _diagnostics(choice, case)
    yield from _time_to_target(choice, case)
    if case.objectives > 1:
        yield from _fronts(choice, case)
        yield from _differences(choice, case)


def _runs_with(choice: Choice, case: Case, indicator: str) -> dict[str, pd.DataFrame]:
    runs = choice.measures.runs
    runs = runs[(runs["instance"] == case.name) & runs[indicator].notna()]
    return dict(iter(runs.groupby("variant", sort=False)))


def _box_plot(choice: Choice, case: Case, indicator: str) -> Iterator[FigureSpec]:
    runs = _runs_with(choice, case, indicator)
    if not runs:
        return
    names = choice.among(runs, choice.most_rows(runs))
    brackets = _brackets(choice, case, indicator, names)
    caption = f"Each run's {INDICATORS[indicator].words}, with the median and the quartiles."
    if any(text.startswith("p") for text in brackets.values()):
        caption += f" The p-values are from a {choice.measures.test_words(indicator)}."
    draw = partial(
        comparisons.box_plot,
        samples=choice.labelled({name: runs[name][indicator].to_numpy() for name in names}, names),
        looks=choice.row_looks(names),
        brackets=brackets,
        axis_label=INDICATORS[indicator].axis_label,
    )
    yield FigureSpec(indicator, case.name, case.name, choice.remark(names, runs), caption, draw)


def _brackets(choice: Choice, case: Case, indicator: str, names: list[str]) -> dict[Pair, str]:
    labels, brackets = choice.measures.dataset.labels, dict[Pair, str]()
    for a, b in choice.pairs:
        test = choice.measures.between(a, b, indicator).get(case.name)
        has_room = {a, b} <= set(names) and len(brackets) < _MOST_BRACKETS
        if not test or not has_room:
            continue
        if test.verdict is Verdict.NOT_COMPARABLE:
            brackets[labels[a], labels[b]] = "no test"
        elif test.verdict.is_tested and not np.isnan(test.p):
            words = p_words(test.p_adjusted)
            brackets[labels[a], labels[b]] = f"p{words}" if "<" in words else f"p={words}"
    return brackets


def _against_time(choice: Choice, case: Case, anytime: Anytime) -> FigureSpec:
    measures, traced = choice.measures, anytime.courses[case.name]
    seconds = measures.centres("seconds").loc[case.name]
    ratios = measures.centres("hypervolume_ratio").loc[case.name]
    ends = {n: (seconds[n], ratios[n]) for n in case.runs if n not in traced and seconds[n] > 0}
    lines = choice.lines_among(traced)
    points = choice.among(ends, MOST_LINES - len(lines))
    draw = partial(
        curves.progress,
        curves=choice.labelled(anytime.curves(case.name, lines), lines),
        ends=choice.labelled(ends, points),
        looks=choice.looks([*lines, *points]),
        axis_label="hypervolume ratio",
    )
    caption = (
        f"The hypervolume ratio against time. {_BANDS[measures.method.centre]} A run that has "
        "ended keeps its last front."
    )
    if points:
        caption += " A variant that was not traced is a single point, at its end."
    remark = choice.remark([*lines, *points], case.runs)
    return FigureSpec("anytime", case.name, case.name, remark, caption, draw)


def _against_iterations(choice: Choice, case: Case) -> FigureSpec:
    reference_front, centre = (
        choice.measures.reference_fronts[case.name],
        choice.measures.method.centre,
    )
    runs = {name: [run for run in own if run.trace] for name, own in case.runs.items()}
    traced = [name for name in runs if runs[name]]
    units: dict[str, list[str]] = {}
    for name in choice.lines_among(traced):
        units.setdefault(_unit_of(choice.measures.dataset.variants[name]), []).append(name)
    units = dict(list(units.items())[:_MOST_PANELS])
    names = [name for own in units.values() for name in own]
    courses = {name: against_iterations(runs[name], reference_front, centre) for name in names}
    draw = partial(
        curves.convergence,
        panels={unit: choice.labelled(courses, own) for unit, own in units.items()},
        looks=choice.looks(names),
    )
    caption = f"Hypervolume against iterations. {_BANDS[centre]}"
    if len(units) > 1:
        caption += " The algorithms count different things, so each kind has its own axis."
    remark = choice.traced_remark(names, traced)
    return FigureSpec("convergence", case.name, case.name, remark, caption, draw)


def _diagnostics(choice: Choice, case: Case) -> Iterator[FigureSpec]:
    courses = {
        name: course for name, runs in case.runs.items() if (course := mean_diagnostics(runs))
    }
    if not courses:
        return
    names = choice.lines_among(courses)
    draw = partial(
        curves.diagnostics, courses=choice.labelled(courses, names), looks=choice.looks(names)
    )
    caption = (
        "What the searches did, as means over the runs. Moved, feasible and jumped are shares of "
        "the iterations since the last checkpoint."
    )
    remark = choice.traced_remark(names, courses)
    yield FigureSpec("diagnostics", case.name, case.name, remark, caption, draw)


def _unit_of(settings: dict[str, Any]) -> str:
    """Two variants share an axis only if an iteration means the same in both."""
    algorithm = algorithm_of(settings)
    if "decay" in settings:
        return "iterations of annealing"
    counted = "generations" if "population" in settings else "iterations"
    return f"{counted} of {title_of('pls' if algorithm == 'exact' else algorithm)}"


def _time_to_target(choice: Choice, case: Case) -> Iterator[FigureSpec]:
    times = {
        name: (runs["seconds_to_target"].to_numpy(), runs["seconds"].max())
        for name, runs in _runs_with(choice, case, "seconds_to_target").items()
    }
    if not times:
        return
    names = choice.lines_among(times)
    own, looks = choice.labelled(times, names), choice.looks(names)
    draw = partial(curves.time_to_target, times=own, looks=looks)
    caption = "The share of all runs that had reached the target by each time."
    yield FigureSpec(
        "time-to-target", case.name, case.name, choice.remark(names, times), caption, draw
    )


def _fronts(choice: Choice, case: Case) -> Iterator[FigureSpec]:
    names, sense = choice.among(case.runs, MOST_FRONTS), case.maximise
    remarks = choice.remark(names, case.runs), _objectives_remark(choice, case)
    remark, looks = "; ".join(filter(None, remarks)), choice.looks(names)
    runs = choice.labelled({name: [run.costs for run in case.runs[name]] for name in names}, names)
    unions = {label: np.concatenate(own) for label, own in runs.items()}
    best = {label: own[nondominated(minimised(own, sense))] for label, own in unions.items()}
    reference = (
        "best of all runs" if case.reference is None else "reference front",
        minimised(choice.measures.reference_fronts[case.name].reference, sense),
    )
    draw = partial(fronts.fronts, found=best, reference=reference, maximise=sense, looks=looks)
    caption = "The best points of all each variant's runs together."
    yield FigureSpec("fronts", case.name, case.name, remark, caption, draw)

    draw = partial(fronts.surfaces, runs=runs, maximise=sense, looks=looks)
    caption = "Attainment surfaces. Half of a variant's runs reach each point of its line."
    yield FigureSpec("attainment", case.name, case.name, remark, caption, draw)


def _differences(choice: Choice, case: Case) -> Iterator[FigureSpec]:
    pairs = [list(pair) for pair in choice.pairs if set(pair) <= case.runs.keys()]
    remark = _objectives_remark(choice, case, is_paired=True)
    for number, pair in enumerate(pairs, 1):
        runs = choice.labelled(
            {name: [run.costs for run in case.runs[name]] for name in pair}, pair
        )
        looks = choice.looks(pair)
        draw = partial(fronts.differences, runs=runs, maximise=case.maximise, looks=looks)
        a, b = (choice.measures.dataset.quoted(name) for name in pair)
        caption = (
            f"Where {a} and {b} each attain more often than the other; darker is a larger lead. "
            "Solid lines are their medians, and dotted lines the best and worst of both."
        )
        yield FigureSpec(f"difference-{number}", case.name, case.name, remark, caption, draw)


def _objectives_remark(choice: Choice, case: Case, *, is_paired: bool = False) -> str:
    shown = fronts.objectives_shown(choice.page, case.objectives, is_paired=is_paired)
    return f"the first {shown} of {case.objectives} objectives" if shown < case.objectives else ""
