"""What a dataset's measures come to: the ranks, the effects, the findings and the notes."""

from functools import cached_property
from itertools import chain

import pandas as pd

from mdaqap.analysis.anytime import Anytime
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.findings import findings
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.notes import notes
from mdaqap.analysis.pairs import default_pairs, pictured_pairs
from mdaqap.analysis.ranks import rank
from mdaqap.analysis.scale import bounds_frame
from mdaqap.analysis.selection import Pair


class Conclusions:
    def __init__(self, measures: Measures, asked: list[Pair]) -> None:
        """`asked` are the pairs that the user wants compared."""
        self.measures = measures
        means = measures.standings(measures.method.indicator, "mean")
        unfair = chain.from_iterable(measures.unfair().values())
        self.ranking = rank(means, measures.all_comparisons(), measures.method, unfair)
        self.sweeps = Sweeps(measures)
        compared = asked or default_pairs(measures)
        self.pictured = asked or pictured_pairs(measures, compared)
        self.findings = findings(measures, compared, self.ranking, self.sweeps)
        measures.dataset.notes += notes(measures, asked)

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
        }
