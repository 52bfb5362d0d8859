"""What a dataset's measures come to: the ranks, the effects, the findings and the notes."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

import pandas as pd

from mdaqap.analysis.anytime import Anytime
from mdaqap.analysis.breakdown import Breakdown
from mdaqap.analysis.dataset import Note
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.findings import findings
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.notes import notes
from mdaqap.analysis.pairs import default_pairs, pictured_pairs
from mdaqap.analysis.ranks import rank
from mdaqap.analysis.scale import bounds_frame
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.settings import title_of
from mdaqap.analysis.symptoms import symptoms
from mdaqap.errors import counted


class Conclusions:
    def __init__(self, measures: Measures, asked: list[Pair], by: Sequence[str] = ()) -> None:
        """`asked` are the pairs that the user wants compared, and `by` the features."""
        self.measures = measures
        means = measures.standings(measures.method.indicator, "mean")
        unfair = chain.from_iterable(measures.unfair().values())
        self.ranking = rank(means, measures.all_comparisons(), measures.method, unfair)
        self.sweeps = Sweeps(measures)
        compared = asked or default_pairs(measures)
        self.pictured = asked or pictured_pairs(measures, compared)
        self.findings = findings(measures, compared, self.ranking, self.sweeps)
        self.breakdowns = [Breakdown(measures, feature) for feature in dict.fromkeys(by)]
        self.findings += [line for own in self.breakdowns for line in own.findings()]
        self.findings += symptoms(measures.dataset)
        measures.dataset.notes += [*notes(measures, asked), *self._notes()]

    def _notes(self) -> Iterator[Note]:
        for algorithm in self.sweeps.unbalanced:
            yield Note(
                f"The settings of {title_of(algorithm)} get no shares of the variance, since that "
                "needs as many runs of every combination on each instance."
            )
        for own in filter(lambda own: own.left_out, self.breakdowns):
            yield Note(
                f"The table by {own.feature} leaves out {counted(own.left_out, 'instance')}, for "
                "want of that feature, some variant's runs, or a reference front that others have."
            )

    @cached_property
    def anytime(self) -> Anytime:
        return Anytime(self.measures)

    def tables(self) -> dict[str, pd.DataFrame | None]:
        """By the name of its CSV file. One that does not apply is None."""
        measures, ranking = self.measures, self.ranking
        fronts = measures.reference_fronts
        return {
            "indicators": measures.indicators,
            "summary": measures.summary,
            "tests": measures.tests,
            "bounds": bounds_frame({name: front.bounds for name, front in fronts.items()}),
            "ranks": ranking.frame if ranking else None,
            "rank_tests": ranking.tests if ranking else None,
            "anytime": self.anytime.frame(),
            "effects": self.sweeps.frame(),
            "importance": self.sweeps.importance(),
        }
