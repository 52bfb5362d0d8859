"""The rules for α, the weight of the constraints, for one weighted sum of the objectives.

Besides the paper's and `auto`, they are the five that Ayodele compares in "Penalty Weights in QUBO
Formulations: Permutation Problems" (EvoCOP 2022, arXiv 2206.11040). A row's *reach* is that
paper's W: the most that a row of an upper-triangular matrix can add or take away.
"""

from collections.abc import Callable

import numpy as np

from mdaqap.problems.arrays import Floats
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQap
from mdaqap.solvers.coefficients import (
    constraint_reaches,
    largest_entry,
    row_reaches,
    sum_of_entries,
    violation_step,
)


def constraint_unit(scaled: Scaled) -> float:
    """What 1 in the scaled constraint is worth in the constraint as it was given."""
    constraint = None if isinstance(scaled, ScaledQap) else scaled.scaled_constraint
    return constraint.unit.value if constraint else 1.0


def _verma_and_lewis(scaled: Scaled, weights: Floats) -> float:
    return float(row_reaches(scaled, weights).max())


def _most_over_least(scaled: Scaled, weights: Floats) -> float:
    harms = constraint_reaches(scaled) * constraint_unit(scaled)
    return max(_verma_and_lewis(scaled, weights) / float(harms[harms > 0].min(initial=np.inf)), 1.0)


def _most_of_ratios(scaled: Scaled, weights: Floats) -> float:
    harms = constraint_reaches(scaled) * constraint_unit(scaled)
    return float((row_reaches(scaled, weights)[harms > 0] / harms[harms > 0]).max(initial=1.0))


PUBLISHED: dict[str, Callable[[Scaled, Floats], float]] = {
    "paper": lambda scaled, weights: _verma_and_lewis(scaled, weights) / 2,
    "ub": sum_of_entries,
    "mqc": largest_entry,
    "vlm": _verma_and_lewis,
    "momc": _most_over_least,
    "moc": _most_of_ratios,
}
"""Each takes what the scaled costs are multiplied by. Its α is for the constraint as given."""
PENALTIES = (*PUBLISHED, "auto")


def penalty_weight(
    scaled: Scaled, given: str | float, weights: Floats, auto: Callable[[Floats], float]
) -> float:
    """What a setting comes to, for the constraint as given. It is 0 only if there is none.

    `auto` gives its weight for the scaled constraint.
    """
    if violation_step(scaled) is None:
        return 0.0
    if given == "auto":
        return auto(weights) / constraint_unit(scaled)
    return (PUBLISHED[given](scaled, weights) if isinstance(given, str) else given) or 1.0
