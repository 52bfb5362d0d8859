"""QAP instances as text: Paquete's and Knowles and Corne's format, and QAPLIB's."""

import re
from typing import BinaryIO

from mdaqap import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.text import (
    Line,
    content_lines,
    format_rows,
    is_number,
    is_numeric,
    numbers,
    whole_number,
    words,
)
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats


def parse(text: str) -> Qap:
    lines = content_lines(text)
    start = next((index for index, line in enumerate(lines) if is_numeric(line)), len(lines))
    for index in reversed(range(start)):
        size = _header_value("facilities", lines[index : index + 1], limits.FACILITIES)
        if size is not None:
            return _parse_paquete(size, lines[index:])
    if start == len(lines):
        raise InputError(
            "is not an instance in any known format; a QAP starts with its size, or with "
            "'facilities = N objectives = K'."
        )
    return _parse_bare(lines[start], lines[start + 1 :])


def write(problem: Problem, file: BinaryIO, remark: str = "") -> None:
    """Paquete's format."""
    if not isinstance(problem, Qap):
        raise InputError("this QUBO does not encode a QAP; convert it to npz or qubo-json.")
    header = f"facilities = {problem.size} objectives = {problem.objectives} {remark}".strip()
    matrices = ("\n".join(format_rows(matrix)) for matrix in (problem.distances, *problem.flows))
    file.write((header + "\n" + "\n\n".join(matrices) + "\n").encode())


def _header_value(key: str, lines: list[Line], limit: int) -> int | None:
    for line in lines:
        found = re.search(rf"\b{key}\s*[=:]\s*([^\s,;]+)", line.text, re.IGNORECASE)
        if found:
            with located(f"line {line.number}"):
                value = whole_number(found[1], key)
                limits.check_count(value, limit, key)
            return value
    return None


def _parse_paquete(size: int, lines: list[Line]) -> Qap:
    def is_data(line: Line) -> bool:
        return is_number(re.split(r"[\s,;]", line.text.strip())[0]) and "=" not in line.text

    start = next((index for index in range(1, len(lines)) if is_data(lines[index])), len(lines))
    objectives = _header_value("objectives", lines[:start], limits.OBJECTIVES)
    matrices = _matrices(numbers(lines[start:]), size, objectives, lines[0], lines[-1])
    return Qap(matrices[1:], matrices[0])


def _parse_bare(header: Line, body: list[Line]) -> Qap:
    """Two matrices after the size are QAPLIB's, flows first. More are in Paquete's order."""
    first, *extras = words(header)
    with located(f"line {header.number}"):
        size = whole_number(first, "the size")
        limits.check_count(size, limits.FACILITIES, "facilities")
    # Some QAPLIB files put one or two known costs after the size. More must be the first row.
    values = numbers(body) if len(extras) <= 2 else numbers([header, *body])[1:]
    stated = float(extras[0]) if len(extras) == 1 and len(values) > 2 * size**2 else 0.0
    objectives = int(stated) if stated in range(2, limits.OBJECTIVES + 1) else None
    if len(extras) in (1, 2) and objectives is None:
        objectives = 1
    matrices = _matrices(values, size, objectives, header, (body or [header])[-1])
    return Qap(matrices[0], matrices[1]) if len(matrices) == 2 else Qap(matrices[1:], matrices[0])


def _matrices(
    values: Floats, size: int, objectives: int | None, header: Line, last: Line
) -> Floats:
    count = objectives + 1 if objectives else max(round(len(values) / size**2), 2)
    if len(values) != count * size**2:
        raise InputError(
            f"line {last.number}: the file ends after {len(values):,} numbers, but the header on "
            f"line {header.number} calls for {count} matrices of {size} by {size}, which is "
            f"{count * size**2:,}. Correct the header, or get a whole copy of the file."
        )
    return values.reshape(count, size, size)
