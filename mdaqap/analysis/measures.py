"""Every run's indicators, with their summaries and their tests, as data frames."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations
from operator import attrgetter

import numpy as np
import pandas as pd

from mdaqap.analysis.comparisons import Comparison, Sample, compare, is_in_doubt
from mdaqap.analysis.dataset import Dataset
from mdaqap.analysis.fairness import Conditions, conditions_of
from mdaqap.analysis.indicators import INDICATORS
from mdaqap.analysis.method import TEST_NAMES, Method
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.analysis.scale import Scale
from mdaqap.analysis.settings import differing, flat, time_limit_of
from mdaqap.analysis.statistics import quantile
from mdaqap.errors import InputError

DIGITS = 12  # Values that agree this far differ only by round-off.
_KEYS = ["instance", "variant"]
_TEST_COLUMNS = (
    "a",
    "b",
    "test",
    "statistic",
    "p",
    "p_adjusted",
    "effect_size",
    "better",
    "reason",
)

Comparisons = dict[str, list[Comparison]]
"""By instance."""


class Measures:
    def __init__(self, dataset: Dataset, method: Method, scale: Scale) -> None:
        self.dataset, self.method, self.scale = dataset, method, scale
        self.reference_fronts = {
            name: ReferenceFront(case, scale) for name, case in dataset.cases.items()
        }
        runs = list(dataset.all_runs())
        keys = [(case.name, variant, run.seed) for case, variant, run in runs]
        columns = {
            name: [
                indicator.compute(self.reference_fronts[case.name], run) for case, _, run in runs
            ]
            for name, indicator in INDICATORS.items()
        }
        self.runs = pd.DataFrame(keys, columns=[*_KEYS, "seed"]).assign(**columns)
        if not self.has(method.indicator):
            cure = "give the config a target" if "target" in method.indicator else "choose another"
            raise InputError(f"`indicator`: no run has a value of {method.indicator}; {cure}.")
        self._comparisons: dict[str, Comparisons] = {}
        self._unfair: dict[str, Comparisons] = {}
        self._samples: dict[str, dict[str, dict[str, Sample]]] = {}

    def has(self, indicator: str) -> bool:
        return bool(self.runs[indicator].notna().any())

    @cached_property
    def names(self) -> list[str]:
        """Of the indicators that are reported."""
        return [name for name, own in INDICATORS.items() if not own.is_optional or self.has(name)]

    @cached_property
    def pooled(self) -> list[str]:
        """The instances over which the method's indicator is averaged."""
        names = list(self.centres(self.method.indicator).dropna(how="all").index)
        return self.dataset.poolable(names) if self.method.measured.needs_reference else names

    def limits(self, indicator: str, instances: Iterable[str]) -> tuple[float, float]:
        """What the indicator can be on these instances, which no interval may pass."""
        low, high = INDICATORS[indicator].limits
        names = list(instances)
        if indicator == "hypervolume":
            high = max(self.reference_fronts[name].most_hypervolume for name in names)
        elif indicator == "hypervolume_ratio":  # A run may beat the reference front.
            high = max(1.0, self.runs[indicator][self.runs["instance"].isin(names)].max())
        return low, high

    @cached_property
    def indicators(self) -> pd.DataFrame:
        qualities = (name for name, own in INDICATORS.items() if own.is_quality)
        columns = dict.fromkeys([*_KEYS, "seed", *qualities, self.method.indicator])
        return self._described(self.runs[list(columns)])

    @cached_property
    def summary(self) -> pd.DataFrame:
        groups = self.runs.groupby(_KEYS, sort=False)
        columns = {"runs": groups.size()}
        for name in self.names:
            # pandas sums with compensation, which makes NaN of a second infinite value.
            is_infinite = groups[name].max() == math.inf
            columns[f"{name}_mean"] = groups[name].mean().mask(is_infinite, math.inf)
            columns[f"{name}_std"] = groups[name].std().mask(is_infinite)
        for name in self.names if self.method.centre == "median" else ():
            values = {key: own.dropna().to_numpy() for key, own in groups[name]}
            low, middle, high = (
                pd.Series({key: quantile(own, share) for key, own in values.items()})
                for share in (0.25, 0.5, 0.75)
            )
            columns |= {f"{name}_median": middle, f"{name}_iqr": high - low}
        summary = pd.DataFrame(columns, index=groups.size().index)
        return self._described(summary.reset_index())

    @cached_property
    def by_every_test(self) -> Comparisons:
        return self._compare(self.method.indicator, list(TEST_NAMES))

    @cached_property
    def tests(self) -> pd.DataFrame:
        cells = attrgetter(*_TEST_COLUMNS)
        rows = [(name, *cells(one)) for name, own in self.by_every_test.items() for one in own]
        return pd.DataFrame(rows, columns=["instance", *_TEST_COLUMNS])

    def comparisons(self, indicator: str | None = None) -> Comparisons:
        """By the method's own test alone, and by default on its own indicator."""
        name, test = indicator or self.method.indicator, self.method.test
        if name not in self._comparisons:
            found = (
                self.by_every_test if name == self.method.indicator else self._compare(name, [test])
            )
            kept = {key: [one for one in own if one.test == test] for key, own in found.items()}
            self._comparisons[name] = {key: own for key, own in kept.items() if own}
        return self._comparisons[name]

    def all_comparisons(self, indicator: str | None = None) -> list[Comparison]:
        return list(chain.from_iterable(self.comparisons(indicator).values()))

    def unfair(self, indicator: str | None = None) -> Comparisons:
        """The pairs of which neither may be named the better, whether they were tested or not."""
        name = indicator or self.method.indicator
        if name not in self._unfair:
            found = {instance: self._unfair_on(instance, name) for instance in self.samples(name)}
            self._unfair[name] = {instance: own for instance, own in found.items() if own}
        return self._unfair[name]

    def unfair_with(self, variant: str, among: Iterable[str]) -> Comparison | None:
        """One that keeps this variant from being named the best of these."""
        rivals, every = set(among), chain.from_iterable(self.unfair().values())
        own = (one.of(variant) for one in every if variant in (one.a, one.b))
        return next((one for one in own if one.b in rivals), None)

    def between(self, a: str, b: str, indicator: str | None = None) -> dict[str, Comparison]:
        """By instance, with `a` first."""
        return {
            instance: one.of(a)
            for instance, own in self.comparisons(indicator).items()
            for one in own
            if (one.a, one.b) in ((a, b), (b, a))
        }

    def test_words(self, indicator: str | None = None) -> str:
        """What a caption says of the method."""
        method, how = self.method, ""
        if method.test != "paired-t":
            are_exact = {own.is_exact for own in self.all_comparisons(indicator)}
            how = "; p-values are exact"
            if False in are_exact:
                how += ", or for large samples from the normal approximation"
        family = "comparisons with the baseline" if method.baseline else "pairs of variants"
        by_instance = self.comparisons(indicator).values()
        if method.correction == "bonferroni" and any(
            len({one.family for one in own} - {0}) > 1 for own in by_instance
        ):
            family += ", in which a variant that is last in every run is tested first and set aside"
        if any(own.has_sign_test for own in self.all_comparisons(indicator)):
            how += "; against a variant that always gave one front, the sign test must agree"
        return (
            f"two-sided {TEST_NAMES[method.test]}, with {method.correction.title()}'s correction "
            f"for each instance's {family}{how}"
        )

    def centres(self, indicator: str) -> pd.DataFrame:
        """The means or the medians, with a row for each instance and a column for each variant."""
        return self.pivoted(f"{indicator}_{self.method.centre}")

    def standings(self, indicator: str, centre: str | None = None) -> pd.DataFrame:
        """Like `centres`, but more is better, and hypervolumes of 0 are ordered as in the tests."""
        centre = centre or self.method.centre
        table = INDICATORS[indicator].sign * self.pivoted(f"{indicator}_{centre}")
        average = np.median if centre == "median" else np.mean
        for instance, samples in self.samples(indicator).items():
            for variant, own in samples.items():
                if own.tie_breaks and table.at[instance, variant] == 0:
                    table.at[instance, variant] = average([*own.seen_by("wilcoxon").values()])
        return table

    def spreads(self, indicator: str) -> pd.DataFrame:
        return self.pivoted(f"{indicator}_{'iqr' if self.method.centre == 'median' else 'std'}")

    def pivoted(self, column: str) -> pd.DataFrame:
        table = self.summary.pivot(index="instance", columns="variant", values=column)
        return table.reindex(index=list(self.dataset.cases), columns=list(self.dataset.variants))

    @cached_property
    def scores(self) -> pd.Series:
        """Each variant's centres, averaged over the instances that all were run on; best first."""
        centres = self.centres(self.method.indicator).loc[self.pooled].dropna(axis=1, how="all")
        common = centres.dropna()
        scores = (common if len(common) else centres).mean().round(DIGITS)
        # Among those with an infinite score, the one that fails least often comes first.
        failures = np.isinf(self.runs[self.method.indicator]).groupby(self.runs["variant"]).mean()
        sign = self.method.measured.sign
        nearness = self.standings(self.method.indicator).loc[self.pooled].mean().round(DIGITS)

        def place(name: str) -> tuple[float, ...]:
            return -sign * scores[name], failures[name], -nearness[name]

        return scores[sorted(scores.index, key=place)]

    def samples(self, indicator: str) -> dict[str, dict[str, Sample]]:
        """By instance and by variant. A run with no value is left out."""
        if indicator not in self._samples:
            values: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
            rows = self.runs[[*_KEYS, "seed", indicator]].dropna()
            for instance, variant, seed, value in rows.itertuples(index=False):
                values[instance, variant][seed] = float(value)
            samples = self._samples[indicator] = {}
            for (instance, variant), conditions in self._conditions.items():
                if values[instance, variant] or conditions.lost:
                    own = Sample(values[instance, variant], conditions)
                    if INDICATORS[indicator].is_hypervolume:
                        own = self._of_hypervolumes(own, indicator, instance, variant)
                    samples.setdefault(instance, {})[variant] = own
        return self._samples[indicator]

    @cached_property
    def _conditions(self) -> dict[tuple[str, str], Conditions]:
        dataset = self.dataset
        return {
            (case.name, name): conditions_of(
                dataset.quoted(name),
                case.runs.get(name, []),
                sorted(case.lost.get(name, ())),
                time_limit_of(settings),
            )
            for case in dataset.cases.values()
            for name, settings in dataset.variants.items()
        }

    def _of_hypervolumes(self, sample: Sample, name: str, instance: str, variant: str) -> Sample:
        reference_front = self.reference_fronts[instance]
        runs = self.dataset.cases[instance].runs.get(variant, [])
        outside = (run for run in runs if sample.values[run.seed] == 0)
        estimated = [] if reference_front.is_exact else runs
        errors = {run.seed: reference_front.error(name, run.costs) for run in estimated}
        return sample._replace(
            tie_breaks={
                run.seed: reference_front.score_outside(name, run.costs) for run in outside
            },
            errors={seed: error for seed, error in errors.items() if error},
        )

    def _unfair_on(self, instance: str, indicator: str) -> list[Comparison]:
        samples = self.samples(indicator)[instance]
        found = self.comparisons(indicator).get(instance, [])
        tested = {frozenset((own.a, own.b)) for own in found}
        method = replace(self.method, indicator=indicator, baseline=None)
        for pair in combinations(samples, 2):
            two = {name: samples[name] for name in pair}
            if frozenset(pair) not in tested and is_in_doubt(two, method):
                found = [*found, *compare(two, (), method, ["mann-whitney"])]
        return [own for own in found if own.at_fault]

    def _compare(self, indicator: str, tests: Sequence[str]) -> Comparisons:
        externals = {name for name, settings in self.dataset.variants.items() if not settings}
        method, samples = replace(self.method, indicator=indicator), self.samples(indicator)
        return {name: list(compare(own, externals, method, tests)) for name, own in samples.items()}

    def _described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With each variant's label, the settings in which they differ, and the features."""
        settings = {name: flat(own) for name, own in self.dataset.variants.items()}
        cases = self.dataset.cases
        features = dict.fromkeys(key for case in cases.values() for key in case.features)
        columns = {"label": frame["variant"].map(self.dataset.labels)}
        for key in differing(self.dataset.variants.values()):
            name = f"options.{key}" if key in features else key
            columns[name] = pd.Series([settings[own].get(key) for own in frame["variant"]])
        for key in features:
            name = f"features.{key}" if key in {*self.runs, *frame, "label", "runs"} else key
            columns[name] = pd.Series([cases[own].features.get(key) for own in frame["instance"]])
        return pd.concat([frame, pd.DataFrame(columns)], axis=1)
