"""What an analysis compares, and by which test."""

from dataclasses import dataclass
from typing import NamedTuple

from mdaqap.errors import InputError, suggest


class Indicator(NamedTuple):
    """Something that is measured for each run."""

    words: str
    sign: int
    """1 if more is better, and -1 if less is."""
    decimals: int = 3

    @property
    def best(self) -> str:
        return "highest" if self.sign > 0 else "lowest"

    @property
    def axis_label(self) -> str:
        return f"{self.words} ({'higher' if self.sign > 0 else 'lower'} is better)"


INDICATORS = {
    "hypervolume": Indicator("hypervolume", 1),
    "hypervolume_ratio": Indicator("hypervolume ratio", 1),
    "igd_plus": Indicator("IGD+", -1),
    "epsilon": Indicator("additive ε", -1),
    "coverage": Indicator("coverage", 1),
    "front_size": Indicator("number of points", 1, decimals=1),
    "front_size_with_repeats": Indicator("number of points with repeats", 1, decimals=1),
    "seconds": Indicator("time in seconds", -1),
    "seconds_to_target": Indicator("time to target in seconds", -1),
}
TEST_NAMES = {
    "paired-t": "paired t-test",
    "mann-whitney": "Mann–Whitney test",
    "wilcoxon": "Wilcoxon signed-rank test",
}
_CHOICES = {
    "indicator": list(INDICATORS),
    "test": list(TEST_NAMES),
    "correction": ["bonferroni", "holm"],
    "centre": ["mean", "median"],
}


@dataclass(frozen=True)
class Method:
    indicator: str = "hypervolume"
    test: str = "mann-whitney"
    correction: str = "bonferroni"
    centre: str = "mean"
    baseline: str | None = None

    def __post_init__(self) -> None:
        for key, known in _CHOICES.items():
            if (value := getattr(self, key)) not in known:
                raise InputError(f"--{key}: there is no '{value}'. {suggest(value, known)}")

    @property
    def measured(self) -> Indicator:
        return INDICATORS[self.indicator]

    @property
    def spread_words(self) -> str:
        if self.centre == "median":
            return "median (interquartile range)"
        return "mean ± standard deviation"

    @property
    def test_words(self) -> str:
        family = "comparisons with the baseline" if self.baseline else "pairs of variants"
        return (
            f"two-sided {TEST_NAMES[self.test]}, with {self.correction.title()}'s correction for "
            f"each instance's {family}"
        )
