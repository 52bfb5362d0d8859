"""What a reader must bear in mind: unequal budgets, missing references, and too few runs."""

import math
from collections.abc import Sequence
from typing import Any

from mdaqap.analysis.gather import Study
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import TEST_NAMES
from mdaqap.analysis.power import enough_seeds
from mdaqap.analysis.statistics import NOT_FINITE, TOO_FEW

_MOST_NAMED = 3
_OVERRUN = 1.25  # A run this many times its limit is no longer an equal-time run.


def notes(measures: Measures, pairs: Sequence[tuple[str, str]]) -> list[str]:
    """`pairs` are those that the user asked for."""
    found = [*_on_budgets(measures), *_on_indicators(measures), *_on_tests(measures)]
    baseline = measures.method.baseline
    for pair in (pair for pair in pairs if baseline and baseline not in pair):
        found.append(
            f"{named(measures.study, pair)} were not tested, since neither is the baseline."
        )
    return found


def listed(names: Sequence[str], plural: str) -> str:
    """A few by name, or else their count. Labels hold commas, so semicolons part them."""
    if len(names) > _MOST_NAMED:
        return f"{len(names)} {plural}"
    mark = "; " if any("," in name for name in names) else ", "
    return " and ".join(filter(None, [mark.join(names[:-1]), names[-1]]))


def quoted(study: Study, name: str) -> str:
    """A variant's label, for use in a sentence."""
    label = study.labels[name]
    return f"“{label}”" if "," in label else label


def named(study: Study, names: Sequence[str]) -> str:
    labels = [quoted(study, name) for name in names]
    if len(labels) > _MOST_NAMED:
        return f"{len(labels)} variants"
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def stopped_early(measures: Measures) -> list[str]:
    """The variants with a run that ended at its target, unless the indicator is a time."""
    if measures.method.indicator.startswith("seconds"):
        return []
    runs = measures.runs
    return list(runs["variant"][runs["seconds_to_target"] < math.inf].unique())


def caveat(measures: Measures) -> str:
    """For a caption, which will be read without the notes."""
    if (measures.runs["seconds_to_target"] < math.inf).any():
        return "Runs that reached their target stopped there, so the budgets differ."
    return "The variants' budgets differ." if _have_unequal_budgets(measures.study) else ""


def _have_unequal_budgets(study: Study) -> bool:
    return len({_budget(settings) for settings in study.variants.values() if settings}) > 1


def _budget(settings: dict[str, Any]) -> tuple[Any, ...]:
    """Iterations are equal only within one algorithm. The annealers restart until a time is up."""
    limit, iterations = settings.get("time_limit"), settings.get("iterations")
    is_annealer = "decay" in settings
    if limit and (is_annealer or not iterations):
        return (limit,)
    return limit, settings["algorithm"], iterations, *map(settings.get, ("weights", "population"))


def _on_budgets(measures: Measures) -> list[str]:
    study, found = measures.study, []
    seconds = measures.runs.groupby("variant", sort=False)["seconds"].mean().dropna()
    if stopped := stopped_early(measures):
        found.append(
            f"Runs of {named(study, stopped)} stopped when they reached their target, so their "
            f"{measures.method.measured.words} does not show what they could do. Compare them with "
            "--indicator seconds_to_target."
        )
    elif _have_unequal_budgets(study) and len(seconds):
        ends = [
            f"{seconds[n]:.2g} s for {quoted(study, n)}"
            for n in (seconds.idxmin(), seconds.idxmax())
        ]
        found.append(
            f"The variants' budgets differ: a run took from {ends[0]} to {ends[1]} on average. For "
            "equal time, give them all one time_limit."
        )
    limits = {name: study.variants[name].get("time_limit", None) for name in seconds.index}
    if late := [
        name for name, limit in limits.items() if limit and seconds[name] > _OVERRUN * limit
    ]:
        most = max(seconds[name] / limits[name] for name in late)
        found.append(
            f"{named(study, late)} ran past the time limit, by a factor of up to {most:.1f} on "
            "average, and so had a larger budget."
        )
    return found


def _on_indicators(measures: Measures) -> list[str]:
    study, found = measures.study, []
    if unreferenced := [name for name, case in study.cases.items() if case.reference is None]:
        found.append(
            f"There is no reference front for {listed(unreferenced, 'of the instances')}, so the "
            "non-dominated union of all runs stands in. Those ratios do not compare with other "
            "studies'."
        )
    if estimated := [name for name, own in measures.yardsticks.items() if not own.is_exact]:
        found.append(
            f"Hypervolumes on {listed(estimated, 'of the instances')} are estimates: exact ones "
            "would take too long."
        )
    if empty := int((measures.runs["front_size"] == 0).sum()):
        found.append(
            f"Runs that found nothing feasible: {empty:,}. Each counts, with hypervolume 0."
        )
    indicator = measures.method.indicator
    if lacking := list(measures.runs["variant"][measures.runs[indicator].isna()].unique()):
        found.append(f"Runs of {named(study, lacking)} have no {indicator}, and are not compared.")
    centres = measures.centres(indicator).dropna(axis=1, how="all")
    if (common := len(centres.dropna())) < len(centres):
        found.append(
            f"Only {common} of the {len(centres)} instances have runs of every variant. Variants "
            f"are ranked on {'those alone' if common else 'different instances'}."
        )
    return found


def _on_tests(measures: Measures) -> list[str]:
    method, study, found = measures.method, measures.study, []
    if (measures.tests["better"] == TOO_FEW).any():
        found.append(
            "Some tests have too few runs for any outcome to be significant. "
            f"{enough_seeds(len(study.variants), has_baseline=bool(method.baseline))} A paired "
            "test needs the same seeds on each side."
        )
    if (measures.comparisons()["better"] == NOT_FINITE).any():
        found.append("The t-test cannot take infinite values. Use --test mann-whitney for those.")
    externals = [name for name, settings in study.variants.items() if not settings]
    if externals and method.test != "mann-whitney":
        found.append(
            f"The {TEST_NAMES[method.test]} pairs runs by seed, so {named(study, externals)} could "
            "not be tested. Use --test mann-whitney."
        )
    return found
