"""A size, then square matrices: what QAPLIB's and Paquete's formats share."""

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.instances.counted_list import fields, pairs_in
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import (
    Line,
    content_lines,
    is_numeric,
    numbers,
    whole_number,
    words,
)
from mdaqap.problems.arrays import Floats


def look(source: Source) -> tuple[Fit, int]:
    """How well it fits a header that is only the size, and how many matrices follow."""
    lines = source.head_lines
    start = next((index for index, line in enumerate(lines) if is_numeric(line)), None)
    if start is None:
        return Fit.NO, 0
    header, body = fields(lines[start]), lines[start + 1 :]
    is_headed = len(header) == 1 or (len(header) == 2 and bool(body))
    if not source.is_short and len(header) > 1 and len(pairs_in(body)) == len(body):
        return Fit.NO, 0  # A long list of entries, which would be slow to count.
    try:
        matrices = source.once(below_size)
    except InputError:
        return Fit.DAMAGED if is_headed else Fit.NO, 0
    # Any few numbers are a QAP of size 1.
    is_usual = len(header) <= 3 and matrices.shape[1] > 1
    return Fit.PLAIN if is_usual else Fit.LOOSE, len(matrices)


def below_size(source: Source) -> Floats:
    header = next(filter(is_numeric, source.head_lines), None)
    if header is None:
        raise InputError("has no line of numbers; a QAP starts with its size.")
    first, *extras = words(header)
    with located(f"line {header.number}"):
        size = whole_number(first, "the size")
        limits.check_count(size, limits.FACILITIES, "facilities")
    body = [line for line in content_lines(source.text) if line.number > header.number]
    # Some QAPLIB files put one or two known costs after the size. More must be the first row.
    values = numbers(body) if len(extras) <= 2 else numbers([header, *body])[1:]
    stated = float(extras[0]) if len(extras) == 1 and len(values) > 2 * size**2 else 0.0
    objectives = int(stated) if stated in range(2, limits.OBJECTIVES + 1) else None
    if len(extras) in (1, 2) and objectives is None:
        objectives = 1
    return matrices_of(values, size, objectives, header, (body or [header])[-1])


def matrices_of(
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
