"""The mUBQP format of mocobench: full matrices, column by column, all maximised."""

import re
from typing import Any, BinaryIO

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import content_lines, format_rows, numbers, whole_number
from mdaqap.problems import Problem, Qubo

_HEADER = re.compile(r"^[ \t]*p[ \t,;]+mubqp\b(.*)", re.IGNORECASE | re.MULTILINE)
_NOT_DATA = re.compile(r"^[ \t]*(c|p[ \t,;]+matrices)\b.*", re.IGNORECASE | re.MULTILINE)


def recognise(source: Source) -> Fit:
    return Fit.SIGNED if _HEADER.search(source.head) else Fit.NO


def read(source: Source) -> Qubo:
    text = source.text
    header = _HEADER.search(text)
    if header is None:
        raise InputError("has no line 'p MUBQP rho objectives variables density'; add it.")
    above = text.count("\n", 0, header.start())
    with located(f"line {above + 1}"):
        fields = header[1].replace(";", " ").split()
        if len(fields) < 3:
            raise InputError("the header must be 'p MUBQP rho objectives variables density'.")
        objectives = whole_number(fields[1], "the number of objectives")
        size = whole_number(fields[2], "the number of variables")
        limits.check_count(objectives, limits.OBJECTIVES, "objectives")
        limits.check_count(size, limits.DENSE_VARIABLES, "dense variables")
    values = numbers(content_lines("\n" * above + _NOT_DATA.sub("", text[header.end() :])))
    if len(values) != objectives * size**2:
        raise InputError(
            f"the file has {len(values):,} numbers, but the header on line {above + 1} calls for "
            f"{objectives * size**2:,}. Correct the header, or get a whole copy of the file."
        )
    return Qubo(list(values.reshape(size, size, objectives).T), maximise=True)


def write(problem: Problem, file: BinaryIO) -> None:
    if (
        not isinstance(problem, Qubo)
        or problem.constraint
        or not problem.is_plain
        or not all(problem.maximise)
        or any(form.constant for form in problem.forms)
    ):
        raise InputError(
            "mubqp holds only maximised QUBOs over bits, with no constraint or constant; "
            "convert to npz or lp."
        )
    write_matrices([form.upper for form in problem.forms], file)


def write_matrices(
    matrices: list[Any], file: BinaryIO, correlation: float = 0.0, density: float | None = None
) -> None:
    """SciPy's sparse ones, as they are."""
    size = matrices[0].shape[0]
    limits.check_count(size, limits.DENSE_VARIABLES, "dense variables")
    rows = np.array([matrix.toarray() for matrix in matrices]).T.reshape(size**2, -1)
    share = f"{np.mean(rows != 0):.3g}" if density is None else f"{density:g}"
    header = f"p MUBQP {correlation:g} {len(matrices)} {size} {share}\np matrices"
    file.write("\n".join([header, *format_rows(rows), ""]).encode())
