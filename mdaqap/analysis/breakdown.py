"""Where each variant wins, by a feature of the instances.

The instance is the unit. Runs on one instance are not independent evidence about its family, so
each instance gives one mean for each variant, and the intervals and the tests are over those.
"""

import math
from typing import Any, NamedTuple

import pandas as pd

from mdaqap.analysis.effects import Estimate, in_order
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.notes import named, unranked_words
from mdaqap.analysis.ranks import Ranking, rank
from mdaqap.analysis.settings import value_words
from mdaqap.analysis.statistics import margin
from mdaqap.errors import InputError, counted, suggest

_COLUMNS = ["variant", *Estimate._fields, "mean_rank"]


class Group(NamedTuple):
    """The instances that have one value of the feature, and that all its variants were run on."""

    value: Any
    instances: list[str]
    estimates: dict[str, Estimate]
    ranking: Ranking | None

    @property
    def ranks(self) -> dict[str, float]:
        """The best first. A variant that is not comparable has none."""
        ranks = self.ranking.ranks if self.ranking else {"variant": [], "mean_rank": []}
        return dict(zip(ranks["variant"], ranks["mean_rank"], strict=True))

    @property
    def leaders(self) -> list[str]:
        return [name for name, own in self.ranks.items() if own == min(self.ranks.values())]


class Breakdown:
    def __init__(self, measures: Measures, feature: str) -> None:
        self.feature, self._measures = feature, measures
        cases, indicator = measures.dataset.cases, measures.method.indicator
        known = dict.fromkeys(key for case in cases.values() for key in case.features)
        if feature not in known:
            raise InputError(
                f"`by`: no instance has the feature '{feature}'. {suggest(feature, known)}"
            )
        self._means = measures.pivoted(f"{indicator}_mean")
        self._standings = measures.standings(indicator, "mean")
        having = [name for name in cases if feature in cases[name].features]
        if measures.method.measured.needs_reference:
            having = measures.dataset.poolable(having)
        values = {name: cases[name].features[feature] for name in having}
        groups = (
            self._group(value, [name for name in having if values[name] == value])
            for value in in_order(values.values())
        )
        self.groups = [group for group in groups if group.instances]
        self.left_out = len(cases) - sum(len(group.instances) for group in self.groups)

    def frame(self) -> pd.DataFrame:
        rows = [
            (variant, *estimate, group.ranks.get(variant, math.nan))
            for group in self.groups
            for variant, estimate in group.estimates.items()
        ]
        values = [group.value for group in self.groups for _ in group.estimates]
        frame = pd.DataFrame(rows, columns=_COLUMNS)
        name = f"features.{self.feature}" if self.feature in _COLUMNS else self.feature
        frame.insert(0, name, pd.Series(values, dtype=object).infer_objects())
        return frame

    def findings(self) -> list[str]:
        return list(map(self._finding, self.groups))

    def _group(self, value: Any, instances: list[str]) -> Group:
        measures = self._measures
        means = self._means.loc[instances].dropna(axis=1, how="all").dropna()
        instances = list(means.index) if len(means.columns) else []
        estimates = {}
        for variant, own in means.items():
            mean, count = float(own.to_numpy().mean()) if instances else math.nan, len(own)
            error = float(own.sem()) if count > 1 and math.isfinite(mean) else math.nan
            half = float(margin(error, count - 1))
            estimates[variant] = Estimate(mean, mean - half, mean + half)
        tests, unfair = (
            [one for name in instances for one in own.get(name, ())]
            for own in (measures.comparisons(), measures.unfair())
        )
        standings = self._standings.loc[instances, means.columns]
        return Group(
            value, instances, estimates, rank(standings, tests, measures.method, unfair, fewest=1)
        )

    def _finding(self, group: Group) -> str:
        dataset, ranking, leaders = self._measures.dataset, group.ranking, group.leaders
        count = counted(len(group.instances), "instance")
        start = f"With {self.feature} {value_words(group.value)}, over {count},"
        apart = f" {unranked_words(dataset, ranking)}" if ranking and ranking.unranked else ""
        if not ranking or len(group.ranks) < 2:
            return f"{start} there are no two variants to compare.{apart}"
        lead = f"{named(dataset, leaders)} {'tie for' if leaders[1:] else 'has'} the best mean rank"
        if not ranking.can_tell:
            return f"{start} {lead}, but those are too few instances to test.{apart}"
        beaten = ranking.beaten_by(leaders[0])
        if not beaten:
            return f"{start} {lead}, but no difference from that is significant.{apart}"
        whom = (
            "all the others" if len(beaten) == len(group.ranks) - 1 > 1 else named(dataset, beaten)
        )
        return f"{start} {lead}, significantly better than {whom} by Nemenyi's test.{apart}"
