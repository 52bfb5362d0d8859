"""What a reader must bear in mind: unequal budgets, missing references, and too few runs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mdaqap.analysis.comparisons import Comparison, Verdict
from mdaqap.analysis.dataset import Dataset, Note
from mdaqap.analysis.indicators import INDICATORS, Indicator
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import TEST_NAMES
from mdaqap.analysis.power import enough_seeds
from mdaqap.analysis.ranks import Ranking
from mdaqap.errors import counted

_MOST_NAMED = 3


def notes(measures: Measures, pairs: Sequence[tuple[str, str]]) -> Iterator[Note]:
    """`pairs` are those that the user asked for."""
    for source in _SOURCES:
        yield from source(measures)
    baseline = measures.method.baseline
    for pair in (pair for pair in pairs if baseline and baseline not in pair):
        yield Note(
            f"{named(measures.dataset, pair)} were not tested, since neither is the baseline."
        )


def cautions(dataset: Dataset, indicator: str) -> list[str]:
    """For the caption of a table of this indicator."""
    own = INDICATORS[indicator]
    return [note.caption for note in dataset.notes if note.caption and note.bears_on(own)]


def reasons(comparisons: Iterable[Comparison]) -> str:
    """Why some of these are not comparable, as the end of a sentence."""
    every = list(dict.fromkeys(own.reason for own in comparisons if own.reason))
    more = "; and other such reasons" * (len(every) > _MOST_NAMED)
    return "; ".join(every[:_MOST_NAMED]) + more


def listed(names: Sequence[str], plural: str) -> str:
    """A few by name, or else their count. Labels hold commas, so semicolons part them."""
    if len(names) > _MOST_NAMED:
        return f"{len(names)} {plural}"
    mark = "; " if any("," in name for name in names) else ", "
    return " and ".join(filter(None, [mark.join(names[:-1]), names[-1]]))


def named(dataset: Dataset, names: Sequence[str]) -> str:
    labels = [dataset.quoted(name) for name in names]
    if len(labels) > _MOST_NAMED:
        return f"{len(labels)} variants"
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def unranked_words(dataset: Dataset, ranking: Ranking) -> str:
    names = list(dict.fromkeys(own.a for own in ranking.unranked))
    return f"The ranks leave out {named(dataset, names)}, since {reasons(ranking.unranked)}."


def _stopped_early(measures: Measures) -> list[str]:
    """The variants with a run that ended at its target, unless the indicator is a time."""
    if measures.method.measured.is_time:
        return []
    runs = measures.runs
    return list(runs["variant"][runs["seconds_to_target"] < math.inf].unique())


def _have_unequal_budgets(dataset: Dataset) -> bool:
    return len({_budget(settings) for settings in dataset.variants.values() if settings}) > 1


def _budget(settings: dict[str, Any]) -> tuple[Any, ...]:
    """Iterations are equal only within one algorithm. The annealers restart until a time is up."""
    limit, iterations = settings.get("time_limit"), settings.get("iterations")
    is_annealer = "decay" in settings
    if limit and (is_annealer or not iterations):
        return (limit,)
    return limit, settings["algorithm"], iterations, *map(settings.get, ("weights", "population"))


def _is_not_time(indicator: Indicator) -> bool:
    return not indicator.is_time


def _on_budgets(measures: Measures) -> Iterator[Note]:
    dataset = measures.dataset
    seconds = measures.runs.groupby("variant", sort=False)["seconds"].mean().dropna()
    stopping = "Runs that reached their target stopped there, so the budgets differ."
    if stopped := _stopped_early(measures):
        text = (
            f"Runs of {named(dataset, stopped)} stopped when they reached their target, so their "
            f"{measures.method.measured.words} does not show what they could do. Compare them with "
            "`indicator='seconds_to_target'`."
        )
        yield Note(text, stopping, _is_not_time)
    elif (measures.runs["seconds_to_target"] < math.inf).any():
        yield Note("", stopping, _is_not_time)  # Times are compared, so only the other tables warn.
    if not stopped and _have_unequal_budgets(dataset) and len(seconds):
        least, most = (
            f"{seconds[name]:.2g} s for {dataset.quoted(name)}"
            for name in (seconds.idxmin(), seconds.idxmax())
        )
        text = (
            f"The variants' budgets differ: a run took from {least} to {most} on average. For "
            "equal time, give them all one time_limit."
        )
        yield Note(text, "The variants' budgets differ.")


def _on_fairness(measures: Measures) -> Iterator[Note]:
    every = measures.all_comparisons()
    if refused := [own for own in every if own.verdict is Verdict.NOT_COMPARABLE]:
        yield Note(
            f"{len(refused):,} of {counted(len(every), 'test')} gave the verdict 'not comparable'. "
            "tests.csv has each one's reason."
        )


def _on_processors(measures: Measures) -> Iterator[Note]:
    dataset = measures.dataset
    processors = sorted({run.processor for _, _, run in dataset.all_runs()} - {""})
    if len(processors) > 1:
        is_timed = any(settings.get("time_limit") for settings in dataset.variants.values())
        fact = f"The runs come from different processors ({listed(processors, 'kinds')})."
        rule = "Where time counts, two variants are compared only if they had the same mix of them."
        yield Note(f"{fact} {rule}", fact, lambda indicator: is_timed or indicator.is_time)


def _on_references(measures: Measures) -> Iterator[Note]:
    cases = measures.dataset.cases
    lacking = [name for name, case in cases.items() if case.reference is None]
    if not lacking:
        return
    text = (
        f"There is no reference front for {listed(lacking, 'of the instances')}, so the "
        "non-dominated union of all runs stands in. Those ratios do not compare with other studies'"
    )
    which = ""
    if len(lacking) < len(cases):
        text += ", and are left out of means and curves over the instances"
        which = f" for {', '.join(lacking)}"
    caption = f"There is no reference front{which}, so the union of all runs stands in."
    yield Note(f"{text}.", caption, lambda indicator: indicator.needs_reference)


def _on_indicators(measures: Measures) -> Iterator[Note]:
    dataset, runs, name = measures.dataset, measures.runs, measures.method.indicator
    if estimated := [
        instance for instance, own in measures.reference_fronts.items() if not own.is_exact
    ]:
        fact = f"Some hypervolumes on {listed(estimated, 'of the instances')} are estimates"
        text = f"{fact}, since exact ones would take too long. The tests allow for their error."
        yield Note(text, f"{fact}.", lambda own: own.is_hypervolume)
    if empty := int((runs["front_size"] == 0).sum()):
        fact = f"Runs that found nothing feasible: {empty:,}. Each counts"
        yield Note(f"{fact}, with hypervolume 0.", f"{fact}, as an empty front.", _is_not_time)
    if lacking := list(runs["variant"][runs[name].isna()].unique()):
        text = f"Runs of {named(dataset, lacking)} have no {name}, and are not compared."
        yield Note(text, text, lambda own: own is measures.method.measured)
    centres = measures.centres(name).dropna(axis=1, how="all")
    if (common := len(centres.dropna())) < len(centres):
        fact = f"Only {common} of the {len(centres)} instances have runs of every variant."
        ranked = "those alone" if common else "different instances"
        yield Note(f"{fact} Variants are ranked on {ranked}.", fact)


def _on_tests(measures: Measures) -> Iterator[Note]:
    method, dataset = measures.method, measures.dataset
    verdicts = {own.verdict for own in measures.all_comparisons()}
    if any(
        one.verdict is Verdict.TOO_FEW for own in measures.by_every_test.values() for one in own
    ):
        fact = "Some tests have too few runs for any outcome to be significant."
        enough = enough_seeds(
            len(dataset.variants), method.alpha, has_baseline=bool(method.baseline)
        )
        if any(own.has_sign_test for own in measures.all_comparisons()):
            enough += " Against a variant that always gives one front, both need the latter."
        text = f"{fact} {enough} A paired test needs the same seeds on each side."
        yield Note(text, fact if Verdict.TOO_FEW in verdicts else "")
    if Verdict.NOT_FINITE in verdicts:
        fact = "The t-test cannot take infinite values."
        text = f"{fact} Use `test='mann-whitney'` for those."
        yield Note(text, fact, lambda own: own is method.measured)
    externals = [name for name, settings in dataset.variants.items() if not settings]
    if externals and method.test != "mann-whitney":
        fact = (
            f"The {TEST_NAMES[method.test]} pairs runs by seed, so {named(dataset, externals)} "
            "could not be tested."
        )
        yield Note(f"{fact} Use `test='mann-whitney'`.", fact)


_SOURCES = _on_budgets, _on_fairness, _on_processors, _on_references, _on_indicators, _on_tests
