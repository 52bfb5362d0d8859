"""What a user should know of a problem before it is solved."""

from collections.abc import Iterator

import numpy as np

from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arithmetic import ROUNDING, smallest
from mdaqap.problems.arrays import Floats, largest
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rounded_digits import rounded_fractions

_DESCENTS, _MOST_STEPS, _MOST_WORK = 8, 2000, 2**25
# A squared equality misses by the square of its smallest weight, so half the digits must serve.
_WIDEST_CONSTRAINT = 1e7


def numerical_warnings(problem: Problem) -> list[str]:
    if not isinstance(problem, Qubo):
        return list(_wide_layouts(problem))
    found = [
        _too_wide(problem, form, name, "hide the small ones where they count")
        for name, form in zip(problem.objective_names, problem.forms, strict=True)
        if not form.scale and _span(form.upper.data) > 1 / ROUNDING
    ]
    zero = problem.constraint
    if zero and not zero.is_exact_constraint and _span(zero.upper.data, 0) > _WIDEST_CONSTRAINT:
        found.append(_too_wide(problem, zero, "the constraint", "let a near miss pass for 0"))
    is_alone = len(problem.equalities) == 1 and not problem.domain.is_open
    if zero and is_alone and (value := _negative_value(problem, zero)):
        found.append(
            f"the constraint can be negative, such as {value:.6g}, but only solutions that make it "
            "0 are feasible. If it is a penalty, square it and give its constant."
        )
    return found + rounded_fractions(problem.rows)


def _wide_layouts(problem: Qap) -> Iterator[str]:
    distances = problem.distances
    for name, flows, is_exact in zip(
        problem.objective_names, problem.flows, problem.steps.exact, strict=True
    ):
        if not is_exact and _span(flows) * _span(distances) > 1 / ROUNDING:
            yield (
                f"{name} is not exact. Its flows run from {smallest(flows):.6g} to "
                f"{largest(flows):.6g}, and the distances from {smallest(distances):.6g} to "
                f"{largest(distances):.6g}, so the large ones could hide the small ones."
            )


def _span(values: Floats, strays: float = 0.1) -> float:
    """The largest over the smallest, but for a share that may be small by chance."""
    sizes = np.abs(values[values != 0])
    return float(sizes.max() / np.quantile(sizes, strays, method="lower")) if len(sizes) else 1.0


def _too_wide(problem: Qubo, form: Quadratic, name: str, danger: str) -> str:
    terms = form.upper.tocoo()

    def named(entry: np.intp) -> str:
        ends = dict.fromkeys((terms.row[entry], terms.col[entry]))
        labels = " and ".join(f"'{problem.variables[end]}'" for end in ends)
        return f"{terms.data[entry]:.6g} (of {labels})"

    sizes = np.abs(terms.data)
    return (
        f"{name} is not exact, and its coefficients run from {named(sizes.argmin())} to "
        f"{named(sizes.argmax())}. The rounding of the large ones could {danger}; use whole "
        "numbers, or state constraints as rows."
    )


def _negative_value(problem: Qubo, form: Quadratic) -> float | None:
    """The ends of a few steepest descents over the variables' two ends. It can miss one."""
    lower, upper = problem.domain.ends
    linear = form.upper.diagonal()
    couplings = (form.upper + form.upper.T).tocsr()
    couplings.setdiag(0)
    squares = np.zeros(form.size) if form.squares is None else form.squares
    shares = np.linspace(0, 1, _DESCENTS)[:, np.newaxis] ** 2
    starts = np.where(
        np.random.default_rng(0).random((_DESCENTS, form.size)) < shares, upper, lower
    )
    for values in starts:
        fields = linear + couplings @ values
        for _ in range(min(_MOST_STEPS, _MOST_WORK // (_DESCENTS * form.size))):
            steps = lower + upper - 2 * values
            changes = steps * (fields + squares * (lower + upper))
            best = int(changes.argmin())
            if changes[best] >= 0:
                break
            row = slice(couplings.indptr[best], couplings.indptr[best + 1])
            fields[couplings.indices[row]] += steps[best] * couplings.data[row]
            values[best] += steps[best]
    least = float(np.where(form.is_zero(starts), 0.0, form.evaluate(starts)).min())
    return least if least < 0 else None
