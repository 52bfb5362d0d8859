"""Which pairs of variants get a sentence and a figure, when the user names none.

All pairs are tested. These are the few that a reader would ask about first.
"""

from mdaqap.analysis.measures import Measures
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.settings import algorithm_of

FEW_VARIANTS = 4
"""In a study of one algorithm, up to this many variants are each compared with the best."""
_MOST_PAIRS = 6
_FEWEST_PICTURED = 3


def by_algorithm(measures: Measures) -> dict[str, list[str]]:
    """Each algorithm's variants, best first, and the best algorithm first."""
    families: dict[str, list[str]] = {}
    for name in measures.scores.index:
        settings = measures.dataset.variants[name]
        # Another tool's fronts have no settings, and count as an algorithm of their own.
        algorithm = algorithm_of(settings) if settings else f"@{name}"
        families.setdefault(algorithm, []).append(name)
    return families


def default_pairs(measures: Measures) -> list[Pair]:
    """The best of each algorithm, against the baseline or else against the best of all."""
    baseline = measures.method.baseline
    leaders = _leaders(measures)
    if not baseline:
        return [(leaders[0], name) for name in leaders[1:]][:_MOST_PAIRS]
    if leaders == [baseline]:
        leaders = list(measures.scores.index[:2])
    return [(name, baseline) for name in leaders if name != baseline][:_MOST_PAIRS]


def pictured_pairs(measures: Measures, pairs: list[Pair]) -> list[Pair]:
    """These pairs, made up with the runners-up where they are few."""
    ranked = list(measures.scores.index)
    if baseline := measures.method.baseline:
        more = [(name, baseline) for name in ranked if name != baseline]
    else:
        more = [(ranked[0], name) for name in ranked[1:]]
    return list(dict.fromkeys([*pairs, *more]))[: max(len(pairs), _FEWEST_PICTURED)]


def _leaders(measures: Measures) -> list[str]:
    """Each algorithm's best variant. The baseline is one only if its algorithm has no other."""
    families = list(by_algorithm(measures).values())
    if len(families) == 1:
        [ranked] = families
        return ranked if len(ranked) <= FEW_VARIANTS else ranked[:1]
    baseline = measures.method.baseline
    return [min(family, key=lambda name: name == baseline) for family in families]
