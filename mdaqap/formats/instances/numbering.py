"""Files whose writer numbered the variables, so that one name may mean two different things.

Pyomo numbers variables in the order that it meets them, which depends on the objective.
"""

import re
from collections import Counter

from mdaqap.errors import InputError
from mdaqap.problems import Qubo

_NUMBERED = re.compile(r"[A-Za-z_]{1,3}\d+|ONE_VAR_CONSTANT")
_PYOMO_VARIABLE = re.compile(r"x\d+|ONE_VAR_CONSTANT")
_PYOMO_ROW = re.compile(r"[cr]_[elu]_x\d+_|x\d+")
_CURE = "Write the files with their own names; in Pyomo, that is symbolic_solver_labels=True."


def check_numbering(first: Qubo, second: Qubo, files: str) -> None:
    if not all(_NUMBERED.fullmatch(str(name)) for name in (*first.variables, *second.variables)):
        return
    is_pyomo = _is_from_pyomo(first) and _is_from_pyomo(second)
    are_renumbered = _rows(first, named=False) == _rows(second, named=False) and _rows(
        first, named=True
    ) != _rows(second, named=True)
    if are_renumbered:
        raise InputError(
            f"{files}: have the same constraints over differently numbered variables, so a name "
            f"means one variable in one file and another in the other. {_CURE}"
        )
    is_confirmed = _rows(first, named=True) == _rows(second, named=True) and _are_distinct(first)
    if is_pyomo and not is_confirmed:
        raise InputError(
            f"{files}: their variables are only numbered, and the constraints do not show that a "
            f"number means the same variable in both. {_CURE}"
        )


def _are_distinct(problem: Qubo) -> bool:
    """Whether no two variables have the same coefficients, in rows with the same bounds."""
    if not problem.rows:
        return problem.size == 1
    rows, entries = problem.rows, problem.rows.matrix.tocoo()
    columns: list[list[tuple[float, ...]]] = [[] for _ in problem.variables]
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        columns[column].append((value, rows.lower[row], rows.upper[row]))
    return len({tuple(sorted(own)) for own in columns}) == len(columns)


def _is_from_pyomo(problem: Qubo) -> bool:
    titles = [*problem.objective_names, *(problem.rows.names if problem.rows else ())]
    return all(_PYOMO_VARIABLE.fullmatch(str(name)) for name in problem.variables) and any(
        map(_PYOMO_ROW.fullmatch, titles)
    )


def _rows(problem: Qubo, *, named: bool) -> Counter[object]:
    """Each row's bounds and coefficients, with or without the names of their variables."""
    if not problem.rows:
        return Counter()
    matrix, found = problem.rows.matrix, Counter[object]()
    for row, ends in enumerate(zip(problem.rows.lower, problem.rows.upper, strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        names = [problem.variables[place] if named else "" for place in matrix.indices[entries]]
        found[ends, *sorted(zip(names, matrix.data[entries].tolist(), strict=True))] += 1
    return found
