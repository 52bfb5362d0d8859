"""The JSON in which Ayodele et al. publish their QUBOs."""

import json
from itertools import count, takewhile
from typing import Any, BinaryIO

from mdaqap._system import limits
from mdaqap.errors import InputError, suggest
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import format_number, format_rows
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.reformulation.qap_encoding import to_qubo


def recognise(source: Source) -> Fit:
    return Fit.SIGNED if any(key.startswith("coeffs_") for key in _fields(source.json)) else Fit.NO


def read(source: Source) -> Qubo:
    fields = _fields(source.json)
    numbers = list(takewhile(lambda k: f"coeffs_obj_{k}" in fields, count(1)))
    if not numbers:
        raise InputError("must be JSON with one QUBO, under the key coeffs_obj_1.")
    known = {f"{part}_obj_{k}" for k in numbers for part in ("coeffs", "constant")}
    known |= {"coeffs_con", "constant_con", "maximise"}
    for key in fields.keys() - known:
        if key.startswith(("coef", "const", "maxim")):
            raise InputError(f"unknown key '{key}'. {suggest(key, known)}")
    return Qubo(
        [fields[f"coeffs_obj_{k}"] for k in numbers],
        constants=[fields.get(f"constant_obj_{k}", 0) for k in numbers],
        maximise=fields.get("maximise", False),
        constraint=fields.get("coeffs_con"),
        constraint_constant=fields.get("constant_con", 0),
    )


def write(problem: Problem, file: BinaryIO) -> None:
    qubo = to_qubo(problem) if isinstance(problem, Qap) else problem
    if not qubo.is_plain:
        raise InputError("qubo-json holds only bits and one constraint QUBO; convert to npz or lp.")
    limits.check_count(qubo.size, limits.DENSE_VARIABLES, "dense variables")
    forms = {f"obj_{k}": form for k, form in enumerate(qubo.forms, 1)}
    if qubo.constraint:
        forms["con"] = qubo.constraint
    fields = [f'"constant_{key}": {format_number(form.constant)}' for key, form in forms.items()]
    if any(qubo.maximise):
        fields.append(f'"maximise": {json.dumps(qubo.maximise)}')
    file.write(f"{{{json.dumps(problem.name)}: {{{', '.join(fields)}".encode())
    for key, form in forms.items():
        file.write(f',\n"coeffs_{key}": ['.encode())
        for row in range(qubo.size):  # A row at a time: the whole would be many times the file.
            text = format_rows(form.upper[[row]].toarray(), ", ")[0]
            file.write(f"{',' * (row > 0)}\n[{text}]".encode())
        file.write(b"]")
    file.write(b"}}\n")


def _fields(document: Any) -> dict[str, Any]:
    if isinstance(document, dict) and len(document) == 1:
        inner = next(iter(document.values()))
        document = inner if isinstance(inner, dict) else document
    return {key.lower(): document[key] for key in document} if isinstance(document, dict) else {}
