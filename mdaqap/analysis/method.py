"""What an analysis compares, and by which test."""

from dataclasses import dataclass

from mdaqap.analysis.indicators import INDICATORS, Indicator
from mdaqap.analysis.power import SIGNIFICANCE, is_significant
from mdaqap.errors import InputError, suggest

TEST_NAMES = {
    "paired-t": "paired t-test",
    "mann-whitney": "Mann–Whitney test",
    "wilcoxon": "Wilcoxon signed-rank test",
}
_LEAST_ALPHA = 0.0001  # A p from sampled permutations cannot be much lower.
_CHOICES = {
    "indicator": list(INDICATORS),
    "test": list(TEST_NAMES),
    "correction": ["bonferroni", "holm"],
    "centre": ["mean", "median"],
}


@dataclass(frozen=True)
class Method:
    indicator: str = "hypervolume_ratio"
    test: str = "mann-whitney"
    correction: str = "bonferroni"
    centre: str = "mean"
    baseline: str | None = None
    alpha: float = SIGNIFICANCE

    def __post_init__(self) -> None:
        for key, known in _CHOICES.items():
            if (value := getattr(self, key)) not in known:
                raise InputError(f"`{key}`: there is no '{value}'. {suggest(value, known)}")
        if not isinstance(self.alpha, int | float) or not _LEAST_ALPHA <= self.alpha < 1:
            raise InputError(
                f"`alpha` cannot be {self.alpha!r}; make it at least {_LEAST_ALPHA:g} and below 1, "
                "such as 0.05."
            )

    def is_significant(self, p: float) -> bool:
        return is_significant(p, self.alpha)

    @property
    def measured(self) -> Indicator:
        return INDICATORS[self.indicator]

    @property
    def spread_words(self) -> str:
        if self.centre == "median":
            return "median (interquartile range)"
        return "mean ± standard deviation"
