"""How many runs a test needs before any outcome of it could be significant."""

import math
from itertools import count

SIGNIFICANCE = 0.05


def can_tell(test: str, first: int, second: int, pairs: int) -> bool:
    """For samples of these sizes, under Bonferroni's correction for this many pairs."""
    if min(first, second) < 2:
        return False
    if test == "paired-t":
        return True
    # The two most lopsided outcomes, out of all that are equally likely by chance.
    first, second = min(first, 500), min(second, 500)
    outcomes = 2**first if test == "wilcoxon" else math.comb(first + second, first)
    return 2 * pairs / outcomes <= SIGNIFICANCE


def seeds_needed(test: str, variants: int) -> int:
    return next(n for n in count(2) if can_tell(test, n, n, math.comb(variants, 2)))


def enough_seeds(variants: int) -> str:
    rank, paired = (seeds_needed(test, variants) for test in ("mann-whitney", "wilcoxon"))
    return (
        f"With {variants} variants, {rank} seeds would do for the Mann-Whitney test, and {paired} "
        "for Wilcoxon's."
    )


def too_few_seeds(seeds: int, variants: int) -> str | None:
    if variants < 2 or seeds >= seeds_needed("wilcoxon", variants):
        return None
    which = "Wilcoxon's test" if seeds >= seeds_needed("mann-whitney", variants) else "a rank test"
    return f"these are too few runs for {which} to tell variants apart. {enough_seeds(variants)}"
