"""The summaries of a QUBO's coefficients that set its normalisation, penalty and temperatures.

For a QAP the upper-triangular matrix is never built: its entry for bits (i, u) and (j, v) is
`F[i, j] * D[u, v] + F[j, i] * D[v, u]`, which gives closed forms.
"""

from typing import Any

import numpy as np

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats, batches, largest
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQap, ScaledQubo


def variable_count(problem: Problem) -> int:
    """The paper's m."""
    return problem.size**2 if isinstance(problem, Qap) else problem.size


def largest_coefficients(scaled: Scaled) -> Floats:
    """The largest absolute coefficient of each objective's QUBO."""
    if isinstance(scaled, ScaledQap):
        return np.array([_largest_of_qap(flow, scaled.distances) for flow in scaled.flows])
    return np.array([largest(form.upper.data) for form in scaled.forms])


def largest_entry(scaled: Scaled, weights: Floats) -> float:
    """The largest absolute coefficient of a weighted sum of the objectives."""
    if isinstance(scaled, ScaledQap):
        return _largest_of_qap(np.einsum("k,kij->ij", weights, scaled.flows), scaled.distances)
    return largest(_weighted_sum(scaled, weights).data)


def sum_of_entries(scaled: Scaled, weights: Floats) -> float:
    """Of the absolute coefficients of a weighted sum of the objectives."""
    linear, _, magnitude = _rows(scaled, weights)
    return float(np.abs(linear).sum() + magnitude.sum())


def row_reaches(scaled: Scaled, weights: Floats) -> Floats:
    """The most that each row of a weighted sum can gain or lose. The largest is the paper's w.

    The rows are those of the upper-triangular matrix, as the paper prints it.
    """
    return _reaches(*_rows(scaled, weights))


def constraint_reaches(scaled: Scaled) -> Floats:
    """`row_reaches` for the constraint, which there must be."""
    if isinstance(scaled, ScaledQap):
        # A bit has −2 for itself, and 2 for each later bit in its row or its column.
        later = np.arange(len(scaled.distances))[::-1]
        couplings = 2.0 * (later[:, np.newaxis] + later).ravel()
        return _reaches(np.full(len(couplings), -2.0), couplings, couplings)
    reaches = np.zeros(scaled.problem.size)
    if scaled.constraint:
        reaches += _reaches(*_rows_of_matrix(scaled.constraint.upper))
    if scaled.inequalities:
        reaches += abs(scaled.inequalities.matrix).sum(axis=0)
    return reaches


def deviations(scaled: Scaled) -> Floats:
    """Each objective's standard deviation over uniformly random bits.

    With bits written as spins, the variance is the sum of the squared coefficients. A spin's own is
    a quarter of its row's and its column's sums, and a pair's is a quarter of its entry.
    """
    variances = []
    if isinstance(scaled, ScaledQap):
        distances = scaled.distances
        for flow in scaled.flows:
            sums = sum(np.outer(flow.sum(axis), distances.sum(axis)) for axis in (0, 1))
            pairs = (flow**2).sum() * (distances**2).sum()
            pairs += (flow * flow.T).sum() * (distances * distances.T).sum()
            pairs -= 2 * (flow.diagonal() ** 2).sum() * (distances.diagonal() ** 2).sum()
            variances.append(np.square(sums).sum() + pairs)
    else:
        for upper in (form.upper for form in scaled.forms):
            sums, linear = upper.sum(axis=0) + upper.sum(axis=1), upper.diagonal()
            variances.append(sums @ sums + upper.data @ upper.data - linear @ linear)
    return np.asarray(np.sqrt(np.clip(variances, 0, None)) / 4)


def flip_bound(scaled: Scaled, weights: Floats) -> float:
    """The most that one flip away from a feasible solution can change a weighted sum by."""
    if isinstance(scaled, ScaledQap):
        flow = np.abs(np.einsum("k,kij->ij", weights, scaled.flows))
        return largest(flow.sum(axis=0) + flow.sum(axis=1)) * largest(scaled.distances)
    upper = abs(_weighted_sum(scaled, weights))
    return largest(upper.sum(axis=0) + upper.sum(axis=1) - upper.diagonal())


def typical_change(scaled: Scaled, weights: Floats) -> float:
    """The root mean square of what a flip changes a weighted sum by, in a random solution."""
    if isinstance(scaled, ScaledQap):
        flow = np.einsum("k,kij->ij", weights, scaled.flows)
        square = ((flow + flow.T) ** 2).mean(axis=0).sum() * np.mean(scaled.distances**2)
        if scaled.placements.any():
            square += np.mean(np.einsum("k,kij->ij", weights, scaled.placements) ** 2)
        return float(np.sqrt(square))
    upper = _weighted_sum(scaled, weights)
    means, squares = (upper.sum(axis=0) + upper.sum(axis=1)) / 2, upper.data @ upper.data
    variance = (squares - (upper.diagonal() ** 2).sum()) / 2
    return float(np.sqrt((means @ means + variance) / len(means)))


def typical_changes(scaled: Scaled) -> Floats:
    """`typical_change` for each objective alone, or 1 for an objective that is constant."""
    return np.array([typical_change(scaled, axis) or 1.0 for axis in np.eye(len(scaled.units))])


def violation_step(scaled: Scaled) -> float | None:
    """About the least that an infeasible solution adds to the constraint; None without one."""
    if isinstance(scaled, ScaledQap):
        return 2.0
    parts = [scaled.constraint.coefficients] if scaled.constraint else []
    if scaled.inequalities:
        parts += [scaled.inequalities.matrix.data, scaled.inequalities.limits]
    if not parts:
        return None
    values = np.abs(np.concatenate(parts))
    if not values.any():
        return 1.0
    divisor = float(np.gcd.reduce(values.astype(np.int64)))
    # Real coefficients have no useful common divisor.
    return max(divisor, 1e-6 * values[values > 0].min())


def _rows(scaled: Scaled, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row: its linear term, the sum of its other entries, and the sum of their sizes."""
    if not isinstance(scaled, ScaledQap):
        return _rows_of_matrix(_weighted_sum(scaled, weights))
    flow = np.einsum("k,kij->ij", weights, scaled.flows)
    total, magnitude = _row_sums_of_qap(flow, scaled.distances)
    return (
        np.outer(flow.diagonal(), scaled.distances.diagonal()).ravel(),
        total.ravel(),
        magnitude.ravel(),
    )


def _rows_of_matrix(upper: Any) -> tuple[Floats, Floats, Floats]:
    linear = upper.diagonal()
    return linear, upper.sum(axis=1) - linear, abs(upper).sum(axis=1) - np.abs(linear)


def _reaches(linear: Floats, total: Floats, magnitude: Floats) -> Floats:
    gains, losses = (magnitude + total) / 2, (magnitude - total) / 2
    return np.asarray(np.maximum(linear + gains, losses - linear))


def _weighted_sum(scaled: ScaledQubo, weights: Floats) -> Any:
    terms = [weights[k] * scaled.forms[k].upper for k in np.flatnonzero(weights).tolist() or [0]]
    return sum(terms[1:], terms[0])


def _above(matrix: Floats) -> Floats:
    """`np.triu(matrix, 1)`, in a fraction of the time."""
    places = np.arange(len(matrix))
    return matrix * (places[:, np.newaxis] < places)


def _largest_of_qap(flow: Floats, distances: Floats) -> float:
    linear_flow = largest(flow.diagonal())
    linear = linear_flow * largest(distances.diagonal())
    same_facility = linear_flow * largest(_above(distances + distances.T)) if linear_flow else 0.0
    if (distances == distances.T).all():
        between = largest(_above(flow + flow.T)) * largest(distances)
    else:
        above = np.triu_indices(len(flow), 1)
        flows, spans = _outermost(flow[above], flow.T[above]), _outermost(distances, distances.T)
        between = max(
            (largest(flows[rows] @ spans.T) for rows in batches(len(flows), len(spans))), default=0
        )
    return max(linear, same_facility, between)


def _outermost(x: Floats, y: Floats) -> Floats:
    """The points (x, y) that could maximise a linear function: the four corners' staircases."""
    points = np.column_stack([x.ravel(), y.ravel()])
    points = points[np.lexsort(points.T[::-1])]
    kept = []
    for ordered in (points, points[::-1]):
        for heights in (ordered[:, 1], -ordered[:, 1]):
            kept.append(ordered[heights == np.maximum.accumulate(heights)])
    return np.asarray(np.unique(np.concatenate(kept), axis=0))


def _row_sums_of_qap(flow: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """Each row's sum right of the diagonal, and its sum of absolute values; both shaped (i, u)."""
    outward, inward = _above(flow), _above(flow.T)
    folded, linear = _above(distances + distances.T), flow.diagonal()[:, np.newaxis]

    def sums(flows: Floats, spans: Floats) -> Floats:
        return np.asarray(flows.sum(axis=1, keepdims=True) * spans.sum(axis=1))

    total = sums(outward, distances) + sums(inward, distances.T) + sums(linear, folded)
    if flow.min() >= 0 and distances.min() >= 0:
        return total, total
    magnitude = sums(np.abs(linear), np.abs(folded))
    if np.array_equal(distances, distances.T):
        return total, magnitude + sums(np.abs(outward + inward), np.abs(distances))
    # Mixed signs on asymmetric distances do not factor, so add up one block at a time.
    for i, j in zip(*np.nonzero((outward != 0) | (inward != 0)), strict=True):
        magnitude[i] += np.abs(flow[i, j] * distances + flow[j, i] * distances.T).sum(axis=1)
    return total, magnitude
