"""What a user would write around a MIP solver to get a front of two objectives.

It finds both ends, and then keeps halving the largest gap with an ε-constraint, from a warm start.
OR-Tools and highspy cannot share a process, so this runs as one of its own:
`python -m benchmarks.epsilon_loop highs|cp_sat SECONDS SEED`, with the model pickled as its input.
"""

import pickle
import sys
import time
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

END_SHARE, CALL_SHARE = 0.15, 0.1  # Of the time limit: for each end, and for any later call.


class Model(NamedTuple):
    """All in integers. Both objectives are minimised."""

    costs: Any
    matrix: Any
    lower: Any
    upper: Any
    ends: Any


def highs(model: Model, costs: Any, limit: float, start: Any, seconds: float, seed: int) -> Any:
    import highspy

    solver, matrix, size = highspy.Highs(), model.matrix, len(costs)
    options = {"output_flag": False, "threads": 1, "time_limit": seconds, "random_seed": seed}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    places = np.arange(size, dtype=np.int32)
    solver.addVars(size, *model.ends)
    solver.changeColsCost(size, places, costs)
    solver.changeColsIntegrality(size, places, np.ones(size, dtype=np.uint8))
    entries = matrix.indptr, matrix.indices, matrix.data
    solver.addRows(len(model.lower), model.lower, model.upper, matrix.nnz, *entries)
    if limit < np.inf:
        solver.addRow(-np.inf, limit, size, places, model.costs[1])
    if start is not None:
        solver.setSolution(size, places, start)
    solver.run()
    solution = solver.getSolution()
    return np.rint(solution.col_value) if solution.value_valid else None


def cp_sat(model: Model, costs: Any, limit: float, start: Any, seconds: float, seed: int) -> Any:
    from ortools.sat.python import cp_model

    own, weighted = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = np.array([own.new_int_var(int(least), int(most), "") for least, most in model.ends.T])
    matrix = model.matrix
    for row, ends in enumerate(np.clip([model.lower, model.upper], -1e15, 1e15).T.astype(int)):
        entries = slice(*matrix.indptr[row : row + 2])
        total = weighted(x[matrix.indices[entries]], matrix.data[entries].astype(int).tolist())
        own.add_linear_constraint(total, *ends.tolist())
    if limit < np.inf:
        own.add(weighted(x, model.costs[1].astype(int).tolist()) <= int(limit))
    own.minimize(weighted(x, costs.astype(int).tolist()))
    for variable, value in zip(x, () if start is None else start, strict=False):
        own.add_hint(variable, int(value))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    solver.parameters.random_seed = seed
    is_found = solver.solve(own) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return np.array([solver.value(variable) for variable in x], float) if is_found else None


def front(solve: Any, model: Model, seconds: float) -> list[tuple[float, ...]]:
    deadline, found, tried = time.perf_counter() + seconds, {}, set()

    def call(costs: Any, limit: float, start: Any, share: float) -> None:
        left = min(share * seconds, deadline - time.perf_counter())
        if left > 0 and (values := solve(model, costs, limit, start, left)) is not None:
            found[tuple(model.costs @ values)] = values

    for costs in model.costs:
        call(costs, np.inf, None, END_SHARE)
    while time.perf_counter() < deadline:
        points = sorted(
            p for p in found if not any(np.less_equal(q, p).all() for q in found if q != p)
        )
        gaps = [pair for pair in pairwise(points) if pair not in tried]
        if not gaps:  # With more time, it may find a point at last, or a better end.
            call(model.costs[len(tried) % 2], np.inf, found[points[0]] if points else None, 0.5)
            tried.add(len(tried))
            continue
        left, right = max(gaps, key=lambda pair: -np.prod(np.subtract(*pair)))
        tried.add((left, right))
        call(model.costs[0], (left[1] + right[1]) // 2, found[right], CALL_SHARE)
    return list(found)


if __name__ == "__main__":
    peer = partial({"highs": highs, "cp_sat": cp_sat}[sys.argv[1]], seed=int(sys.argv[3]))
    points = front(peer, Model(*pickle.load(sys.stdin.buffer)), float(sys.argv[2]))
    pickle.dump(points, sys.stdout.buffer)
