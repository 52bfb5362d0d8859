"""Every run's indicators, with their summaries and their tests, as data frames."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mdaqap.analysis.gather import Study
from mdaqap.analysis.indicators import Indicators, Yardstick
from mdaqap.analysis.method import INDICATORS, TEST_NAMES, Method
from mdaqap.analysis.settings import differing, flat
from mdaqap.analysis.statistics import Comparison, Sample, compare, quantile
from mdaqap.errors import InputError

DIGITS = 12  # Values that agree this far differ only by round-off.
_KEYS = ["instance", "variant"]


class Measures:
    def __init__(self, study: Study, method: Method) -> None:
        self.study, self.method = study, method
        self.yardsticks = {name: Yardstick(case) for name, case in study.cases.items()}
        rows = [
            (
                *(name, variant, run.seed),
                *self.yardsticks[name].measure(run.costs),
                *(len(run.costs), run.size_with_repeats, run.seconds, run.seconds_to_target),
            )
            for name, case in study.cases.items()
            for variant, runs in case.runs.items()
            for run in runs
        ]
        self.runs = pd.DataFrame(rows, columns=[*_KEYS, "seed", *INDICATORS])
        if not self.has(method.indicator):
            cure = "give the config a target" if "target" in method.indicator else "choose another"
            raise InputError(f"--indicator: no run has a value of {method.indicator}; {cure}.")
        self._comparisons: dict[str, pd.DataFrame] = {}

    def has(self, indicator: str) -> bool:
        return bool(self.runs[indicator].notna().any())

    @cached_property
    def indicators(self) -> pd.DataFrame:
        columns = dict.fromkeys([*_KEYS, "seed", *Indicators._fields, self.method.indicator])
        return self._described(self.runs[list(columns)])

    @cached_property
    def summary(self) -> pd.DataFrame:
        groups = self.runs.groupby(_KEYS, sort=False)
        names = [name for name in INDICATORS if name != "seconds_to_target" or self.has(name)]
        columns = {"runs": groups.size()}
        for name in names:
            # pandas sums with compensation, which makes NaN of a second infinite value.
            is_infinite = groups[name].max() == math.inf
            columns[f"{name}_mean"] = groups[name].mean().mask(is_infinite, math.inf)
            columns[f"{name}_std"] = groups[name].std().mask(is_infinite)
        for name in names if self.method.centre == "median" else ():
            values = {key: own.dropna().to_numpy() for key, own in groups[name]}
            low, middle, high = (
                pd.Series({key: quantile(own, share) for key, own in values.items()})
                for share in (0.25, 0.5, 0.75)
            )
            columns |= {f"{name}_median": middle, f"{name}_iqr": high - low}
        summary = pd.DataFrame(columns, index=groups.size().index)
        return self._described(summary.reset_index())

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self._compare(self.method.indicator, list(TEST_NAMES))

    def comparisons(self, indicator: str | None = None) -> pd.DataFrame:
        """By the method's own test alone, and by default on its own indicator."""
        if indicator in (None, self.method.indicator):
            return self.tests[self.tests["test"] == self.method.test]
        assert indicator
        if indicator not in self._comparisons:
            self._comparisons[indicator] = self._compare(indicator, [self.method.test])
        return self._comparisons[indicator]

    def centres(self, indicator: str) -> pd.DataFrame:
        """The means or the medians, with a row for each instance and a column for each variant."""
        return self.pivoted(f"{indicator}_{self.method.centre}")

    def spreads(self, indicator: str) -> pd.DataFrame:
        return self.pivoted(f"{indicator}_{'iqr' if self.method.centre == 'median' else 'std'}")

    def pivoted(self, column: str) -> pd.DataFrame:
        table = self.summary.pivot(index="instance", columns="variant", values=column)
        return table.reindex(index=list(self.study.cases), columns=list(self.study.variants))

    @cached_property
    def scores(self) -> pd.Series:
        """Each variant's centres, averaged over the instances that all were run on; best first."""
        centres = self.centres(self.method.indicator).dropna(axis=1, how="all")
        common = centres.dropna()
        scores = (common if len(common) else centres).mean().round(DIGITS)
        # Among those with an infinite score, the one that fails least often comes first.
        failures = np.isinf(self.runs[self.method.indicator]).groupby(self.runs["variant"]).mean()
        sign = self.method.measured.sign
        return scores[sorted(scores.index, key=lambda name: (-sign * scores[name], failures[name]))]

    def samples(self, indicator: str) -> dict[str, dict[str, Sample]]:
        """By instance and by variant. A run with no value is left out."""
        samples: dict[str, dict[str, Sample]] = defaultdict(lambda: defaultdict(dict))
        rows = self.runs[[*_KEYS, "seed", indicator]].dropna()
        for instance, variant, seed, value in rows.itertuples(index=False):
            samples[instance][variant][seed] = float(value)
        return samples

    def _compare(self, indicator: str, tests: Sequence[str]) -> pd.DataFrame:
        externals = {name for name, settings in self.study.variants.items() if not settings}
        method = replace(self.method, indicator=indicator)
        rows = [
            (instance, *comparison)
            for instance, samples in self.samples(indicator).items()
            for comparison in compare(samples, externals, method, tests)
        ]
        return pd.DataFrame(rows, columns=["instance", *Comparison._fields])

    def _described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With each variant's label, and the settings in which the variants differ."""
        settings = {name: flat(own) for name, own in self.study.variants.items()}
        columns = {"label": frame["variant"].map(self.study.labels)}
        for key in differing(self.study.variants.values()):
            columns[key] = pd.Series([settings[name].get(key) for name in frame["variant"]])
        return pd.concat([frame, pd.DataFrame(columns)], axis=1)
