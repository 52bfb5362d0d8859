"""What `mdaqap inspect` says of a problem."""

from collections.abc import Iterator

import numpy as np

from mdaqap.cli.output import counted
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arithmetic import decimal_scale
from mdaqap.problems.arrays import Floats
from mdaqap.problems.labels import Labels

COLUMNS = ["", "entries", "density", "least", "greatest", "constant", "numbers"]
_NAMES_SHOWN = 6


def matrices(problem: Problem) -> list[list[str]]:
    """A row for each matrix, about its entries that are not 0."""
    if isinstance(problem, Qap):
        used = len(problem.facilities)
        rows = [_row(f"f{k} flows", flow, used**2) for k, flow in enumerate(problem.flows, 1)]
        return [*rows, _row("distances", problem.distances, problem.size**2)]
    forms = {f"f{k}": form for k, form in enumerate(problem.forms, 1)}
    forms |= {"constraint": problem.constraint} if problem.constraint else {}
    places = problem.size * (problem.size + 1) // 2
    return [_row(name, form.upper.data, places, form.constant) for name, form in forms.items()]


def remarks(problem: Problem) -> Iterator[str]:
    if isinstance(problem, Qap):
        yield f"Facilities: {_some(problem.facilities)}"
        yield f"Locations: {_some(problem.locations)}"
        yield "Search: among permutations, by swaps"
        return
    spins = int(problem.domain.spins.sum())
    kinds = {"bit": problem.size - spins, "spin": spins}
    yield "Variables: " + ", ".join(counted(n, kind) for kind, n in kinds.items() if n)
    yield f"Names: {_some(problem.variables)}"
    yield "Search: by flips"


def _row(name: str, matrix: Floats, places: int, constant: float = 0.0) -> list[str]:
    values = matrix[matrix != 0]
    ends = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    scale = decimal_scale(np.append(values, constant))
    kind = (
        "whole" if scale == 1 else counted(round(np.log10(scale)), "decimal") if scale else "real"
    )
    figures = (f"{value:.10g}" for value in (*ends, constant))
    return [name, f"{len(values):,}", f"{100 * len(values) / places:.3g}%", *figures, kind]


def _some(labels: Labels) -> str:
    if len(labels) <= _NAMES_SHOWN:
        return ", ".join(map(str, labels))
    return ", ".join(map(str, [*labels[: _NAMES_SHOWN - 1], "...", labels[-1]]))
