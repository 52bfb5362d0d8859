"""Paquete's and Knowles and Corne's format: a header, the distances, then each flow matrix."""

import re
from itertools import takewhile
from typing import BinaryIO

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.instances import qap_text
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import (
    Line,
    content_lines,
    format_rows,
    is_number,
    is_numeric,
    numbers,
    whole_number,
)
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats

_FACILITIES = re.compile(r"\bfacilities\s*[=:]\s*[^\s,;]", re.IGNORECASE)


def recognise(source: Source) -> Fit:
    if _header(source) is not None:
        return Fit.SIGNED
    fit, matrices = source.once(qap_text.look)
    return fit if matrices > 2 else Fit.NO


def read(source: Source) -> Qap:
    header = _header(source)
    matrices = source.once(qap_text.below_size) if header is None else _below_header(source, header)
    return Qap(matrices[1:], matrices[0])


def write(problem: Problem, file: BinaryIO, remark: str = "") -> None:
    if not isinstance(problem, Qap):
        raise InputError("this QUBO does not encode a QAP; convert it to npz or qubo-json.")
    if any(problem.maximise) or not problem.is_plain:
        raise InputError("Paquete's format holds only minimised flows; convert to npz.")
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


def _header(source: Source) -> Line | None:
    above = takewhile(lambda line: not is_numeric(line), source.head_lines)
    return next((line for line in reversed(list(above)) if _FACILITIES.search(line.text)), None)


def _below_header(source: Source, header: Line) -> Floats:
    def is_data(line: Line) -> bool:
        return is_number(re.split(r"[\s,;]", line.text.strip())[0]) and "=" not in line.text

    size = _header_value("facilities", [header], limits.FACILITIES)
    assert size is not None
    lines = [line for line in content_lines(source.text) if line.number >= header.number]
    start = next((index for index in range(1, len(lines)) if is_data(lines[index])), len(lines))
    objectives = _header_value("objectives", lines[:start], limits.OBJECTIVES)
    return qap_text.matrices_of(numbers(lines[start:]), size, objectives, header, lines[-1])
