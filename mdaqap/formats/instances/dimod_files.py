"""What dimod's `to_file` and `to_serializable` write. dimod reads them, once we have checked."""

import io
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.problems import Qubo

_CLASSES = {
    b"DIMODBQM": "BinaryQuadraticModel",
    b"DIMODQM": "QuadraticModel",
    b"DIMODCQM": "ConstrainedQuadraticModel",
}
_LAST_VARTYPE = 3  # After binary, spin and integer comes real.
_DAMAGED = "is not a whole dimod model; save it again with to_file or to_serializable."


def recognise(source: Source) -> Fit:
    is_model = isinstance(source.json, dict) and "Model" in str(source.json.get("type"))
    return Fit.SIGNED if is_model or source.data.startswith(b"DIMOD") else Fit.NO


def read(source: Source) -> Qubo:
    load = _checked_file(source.data) if source.json is None else _checked_json(source.json)
    try:
        import dimod
    except ImportError:
        raise InputError(
            "reading it needs dimod; in mdaqap's folder, run: pip install '.[dimod]'"
        ) from None
    try:
        model = load(dimod)
    except Exception:  # dimod passes on whatever its parsers raise.
        raise InputError(_DAMAGED) from None
    return Qubo(model)


def _checked_file(data: bytes) -> Callable[[Any], Any]:
    """After the mark come two bytes of version, four of length, and a header in JSON."""
    mark = next((mark for mark in _CLASSES if data.startswith(mark)), None)
    if mark is None:
        raise InputError("is not a BQM, QM or CQM, which are the dimod models that can be read.")
    start = len(mark) + 6
    end = start + int.from_bytes(data[start - 4 : start], "little")
    try:
        header = json.loads(data[start:end])
        shape = header.get("shape") or (header["num_variables"], header["num_biases"])
        size, entries = map(int, shape)
        _check_shape(size, entries)
        # dimod trusts the places that it is given. A CQM is a zip, which has its own checksums.
        if mark != b"DIMODCQM":
            pair = np.dtype([("place", header["itype"]), ("bias", header["dtype"])])
            check = _check_bqm if mark == b"DIMODBQM" else _check_qm
            check(memoryview(data)[end:], pair, size, entries)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, SyntaxError, OverflowError):
        raise InputError(_DAMAGED) from None
    return lambda dimod: getattr(dimod, _CLASSES[mark]).from_file(io.BytesIO(data))


def _check_bqm(body: memoryview, pair: np.dtype[Any], size: int, entries: int) -> None:
    """The offset; each variable's first pair and its bias; then all their pairs."""
    starts = np.frombuffer(body, pair, size, pair["bias"].itemsize)
    others = np.frombuffer(body, pair, 2 * entries, pair["bias"].itemsize + starts.nbytes)["place"]
    owners = np.arange(size).repeat(np.diff(starts["place"], append=2 * entries))
    there, back = owners * size + others, others.astype(np.int64) * size + owners
    if (others < 0).any() or not np.array_equal(there, np.sort(back)):
        raise ValueError


def _check_qm(body: memoryview, pair: np.dtype[Any], size: int, _: int) -> None:
    """Sections of a mark, a length and data. Each NEIG has a variable's pairs with earlier ones."""
    variable = 0
    while len(body):
        mark, end = bytes(body[:4]), 8 + int.from_bytes(body[4:8], "little")
        if mark == b"VTYP":
            kinds = np.frombuffer(body[8:end], np.uint8)[:: 1 + 2 * pair["bias"].itemsize]
            if len(kinds) < size or kinds[:size].max() > _LAST_VARTYPE:
                raise ValueError
        if mark == b"NEIG":
            count = int.from_bytes(body[8:16], "little")
            places = np.frombuffer(body[16:end], pair, count)["place"]
            if (np.diff(places, prepend=-1, append=variable + 1) <= 0).any():
                raise ValueError
            variable += 1
        body = body[end:]


def _checked_json(document: Any) -> Callable[[Any], Any]:
    """dimod trusts the places that it is given."""
    try:
        size = len(document["variable_labels"])
        ends = np.array([document["quadratic_head"], document["quadratic_tail"]], dtype=float)
        stated = document.get("num_variables", size), document.get("num_interactions", ends[0].size)
        _check_shape(*map(int, stated))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(_DAMAGED) from None
    is_within = ((ends >= 0) & (ends < size)).all() and (ends[0] != ends[1]).all()
    if stated != (size, ends[0].size) or not is_within:
        raise InputError(_DAMAGED)
    return lambda dimod: dimod.BinaryQuadraticModel.from_serializable(document)


def _check_shape(size: int, entries: int) -> None:
    limits.check_count(size, limits.SPARSE_VARIABLES, "variables")
    limits.check_count(entries or 1, limits.ENTRIES, "entries")
