"""Matrix Market files, for the matrix format. SciPy reads them, once each line has been checked."""

import io
import re
from typing import Any

from mdaqap._system import limits
from mdaqap.errors import InputError

BANNER = re.compile(r"^[ \t]*%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)

_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUES = {"real": [_REAL], "double": [_REAL], "integer": [r"[-+]?\d+"], "pattern": []}
_VALUES["unsigned-integer"] = [r"\d+"]


def parse(text: str) -> Any:
    """SciPy passes over whatever follows a number, so it would read `1,5` as 1."""
    from scipy.io import mmread

    banner = BANNER.search(text)
    assert banner is not None
    kinds = banner[1].lower().replace(",", " ").replace(";", " ").split()
    if len(kinds) != 4 or kinds[1] not in ("coordinate", "array") or kinds[2] not in _VALUES:
        raise InputError("the first line must state a real, integer or pattern matrix.")
    is_sparse, start = kinds[1] == "coordinate", banner.end()
    sizes = re.compile(r"^[ \t]*[^%#\s].*", re.MULTILINE).search(text, start)
    if sizes is None:
        raise InputError("ends before its size; get a whole copy of the file.")
    _check_lines(text, sizes.start(), sizes.end(), [r"\d{1,18}"] * (2 + is_sparse))
    rows, columns, *entries = map(int, re.findall(r"\d+", sizes[0])[: 2 + is_sparse])
    if rows != columns:
        raise InputError(f"must be a square matrix, not of shape {rows, columns}.")
    limit = limits.SPARSE_VARIABLES if is_sparse else limits.DENSE_VARIABLES
    limits.check_count(rows, limit, "variables" if is_sparse else "dense variables")
    limits.check_count(sum(entries) or 1, limits.ENTRIES, "entries")
    if sum(entries) > text.count("\n"):
        raise InputError(
            f"has fewer than its {entries[0]:,} entries; get a whole copy of the file."
        )
    _check_lines(text, sizes.end(), len(text), [r"\d+"] * 2 * is_sparse + _VALUES[kinds[2]])

    body = re.sub(r"[%#].*|(?<![eE])\+", "", text[sizes.start() :])
    # So that SciPy's lines are the file's.
    above = "%\n" * (text.count("\n", 0, sizes.start()) - 1)
    # Without the last line end, SciPy can read past its buffer.
    clean = f"%%MatrixMarket {' '.join(kinds)}\n{above}{body}\n"
    try:
        return mmread(io.BytesIO(clean.encode()))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"is not valid Matrix Market ({error}); save it again.") from None


def _check_lines(text: str, start: int, end: int, parts: list[str]) -> None:
    entry = r"[ \t]+".join(parts)
    other = re.compile(rf"^(?![ \t]*(?:{entry})?[ \t]*(?:[%#].*)?$).+", re.MULTILINE | re.ASCII)
    if found := other.search(text, start, end):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"line {line}: '{found[0].strip()[:40]}' is not {len(parts)} numbers of the kind that "
            "the first line states. Part them by spaces, and write decimals with a point."
        )
