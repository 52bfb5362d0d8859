"""The rows of another program's table that are no points: failed, or marked as infeasible."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.fronts.grid import Grid, column
from mdaqap.formats.tables.cells import is_blank, is_text, value_of
from mdaqap.formats.tables.records import heading_key
from mdaqap.formats.text import NO_NUMBER

_EQUALITY_TOLERANCE = 1e-4  # pymoo's.
# What programs give an infeasible solution in place of its costs: a number past any real cost, the
# largest of a type of integer, or the same long round number for every objective.
_LEAST_HUGE, _LARGEST_INTEGERS = 1e18, (2**31 - 1, 2**31, 2**32 - 1)
_LONG_AND_ROUND = re.compile(r"10{9,}|9{9,}")
_YES = re.compile(r"true|t|yes|y|1([.,]0*)?")
_NO = re.compile(r"false|f|no|n|0([.,]0*)?")
_GOOD_STATUS = re.compile(
    r"ok|optimal|feasible|success(ful)?|completed?|done|solved|finished|converged|"
    r"sub[ _]?optimal|time[ _]?(limit|out)"
)
_BAD_STATUS = re.compile(r"infeasible|invalid|fail(ed|ure)?|error|crashed|pruned")
# The constraints of pymoo and of Optuna.
_HOLDS_BELOW_ZERO = re.compile(r"g\d+|(systemattrs|userattrs)constr(aint)?s?\d*")


def _either(good: re.Pattern[str], bad: re.Pattern[str]) -> Callable[[str], bool | None]:
    def judge(cell: str) -> bool | None:
        if good.fullmatch(cell):
            return True
        return False if bad.fullmatch(cell) else None

    return judge


def _is_no_violation(cell: str) -> bool | None:
    """A constraint holds at 0 or below, as in pymoo and Optuna, which lists several in one cell."""
    words = re.findall(r"[^][(),\s]+", cell) if cell[:1] in "[(" else [cell.replace(",", ".")]
    amounts = [math.inf if word == "inf" else value_of(word, ".") for word in words]
    return None if None in amounts else all(amount <= 0 for amount in amounts if amount)


def _is_zero(cell: str) -> bool | None:
    amount = value_of(cell.replace(",", "."), ".")
    return None if amount is None else abs(amount) <= _EQUALITY_TOLERANCE


def _is_zero_exactly(cell: str) -> bool | None:
    amount = value_of(cell.replace(",", "."), ".")
    return None if amount is None else amount == 0


# For each heading, whether a cell says that the point counts. None is a word that is not known.
_JUDGES = {
    r"(is)?(feasible|valid)|feas|success": _either(_YES, _NO),
    r"(is)?(infeasible|invalid|failed)": _either(_NO, _YES),
    r"overallconstraintviolation": _is_zero_exactly,  # jMetal's, which is negative.
    r"cv|(overall|total)?(constraint)?violations?": _is_no_violation,
    r"g\d+|(systemattrs|userattrs)?constr(aint)?s?\d*": _is_no_violation,
    r"h\d+": _is_zero,
    r"status|state": _either(_GOOD_STATUS, _BAD_STATUS),
}


def is_verdict(heading: str) -> bool:
    return _judge_for(heading) is not None


def points_among(
    path: Path, grid: Grid, costs: Sequence[int], verdicts: Sequence[int]
) -> list[bool]:
    """For each row, whether it is a point. A note counts those that are not."""
    cells = zip(*(column(grid, place) for place in costs), strict=True)
    are_points = [not all(map(_is_missing, own)) for own in cells]
    for index, (_, own) in enumerate(grid.rows):
        # Stray words are no failed evaluation. As a point, they are refused with their line.
        are_points[index] |= len(own) == 1 and is_text(own[0]) and not _is_missing(own[0])
    note_left_out(path, grid, are_points, "with no costs")
    for place in verdicts:
        passed = _passed(path, grid, place, are_points)
        note_left_out(path, grid, passed, f"that the column '{grid.header[place]}' rules out")
        are_points = [all(both) for both in zip(are_points, passed, strict=True)]
    return are_points


def without_penalties(path: Path, grid: Grid, costs: Sequence[int]) -> list[bool]:
    """For each row, whether its costs are real ones, and no penalty for being infeasible."""
    cells = zip(*(column(grid, place) for place in costs), strict=True)
    are_real = [not _is_penalty(own) for own in cells]
    note_left_out(path, grid, are_real, "with a penalty in place of a cost")
    return are_real


def _is_penalty(cells: Sequence[str]) -> bool:
    values = [value_of(cell, ".") or value_of(cell, ",") or 0.0 for cell in cells]
    is_infinite = any(cell.lower().lstrip("+-") in ("inf", "infinity") for cell in cells)
    if is_infinite and not all(map(_is_missing, cells)):
        return True
    if any(abs(value) >= _LEAST_HUGE or abs(value) in _LARGEST_INTEGERS for value in values):
        return True
    is_repeated = len(values) > 1 and len(set(map(abs, values))) == 1
    return is_repeated and bool(_LONG_AND_ROUND.fullmatch(f"{abs(values[0]):.0f}"))


def _judge_for(heading: str) -> Callable[[str], bool | None] | None:
    key = heading_key(heading)
    return next((judge for words, judge in _JUDGES.items() if re.fullmatch(words, key)), None)


def _is_missing(cell: str) -> bool:
    return is_blank(cell) or cell.lower() in NO_NUMBER


def _passed(path: Path, grid: Grid, place: int, are_points: list[bool]) -> list[bool]:
    heading = grid.header[place]
    judge = _judge_for(heading)
    assert judge
    passed, unknown = [], []
    for row, cell, is_point in zip(grid.rows, column(grid, place), are_points, strict=True):
        verdict = judge(cell.lower()) if is_point else True
        if verdict is None:
            unknown.append((row.number, cell))
        passed.append(verdict is not False)
    is_signed = any(own.startswith("-") and not _is_zero(own) for own in column(grid, place))
    if (
        judge is _is_no_violation
        and is_signed
        and not _HOLDS_BELOW_ZERO.fullmatch(heading_key(heading))
    ):
        raise InputError(
            f"its column '{heading}' has values below 0, which mean feasible to some tools and "
            "infeasible to others; put a column 'feasible' in its place."
        )
    for line, cell in unknown[:1]:
        raise InputError(
            f"line {line}: '{cell[:40]}' under '{heading}' does not say whether the point is "
            "feasible; correct it, or rename the column."
        )
    return passed


def note_left_out(path: Path, grid: Grid, are_kept: list[bool], reason: str) -> None:
    lines = [row.number for row, is_kept in zip(grid.rows, are_kept, strict=True) if not is_kept]
    if lines:
        notify(
            f"{path}: left out {counted(len(lines), 'row')} {reason}, starting at line {lines[0]}."
        )
