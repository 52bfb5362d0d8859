"""Files whose writer numbered the variables, so that one name may mean two different things.

Pyomo numbers variables in the order that it meets them, which depends on the objective.
"""

import re
from collections import Counter

from mdaqap.errors import InputError, notify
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
    if are_renumbered and is_pyomo:
        raise InputError(
            f"{files}: have the same constraints over differently numbered variables, so a name "
            f"means one variable in one file and another in the other. {_CURE}"
        )
    if are_renumbered or is_pyomo:
        notify(
            f"{files}: their variables are only numbered, and were matched by those numbers, which "
            f"may differ between the files. {_CURE}"
        )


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
