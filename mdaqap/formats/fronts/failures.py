"""The rows of another program's table that are no points: failed, or marked as infeasible."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.fronts.grid import Grid, column
from mdaqap.formats.tables.cells import is_blank, is_text, value_of
from mdaqap.formats.tables.records import heading_key
from mdaqap.formats.text import NO_NUMBER

_YES = re.compile(r"true|t|yes|y|1([.,]0*)?")
_NO = re.compile(r"false|f|no|n|0([.,]0*)?")
_GOOD_STATUS = re.compile(r"ok|optimal|feasible|success(ful)?|completed?|done|solved|finished")
_BAD_STATUS = re.compile(r"infeasible|invalid|fail(ed|ure)?|error|crashed|pruned")


def _either(good: re.Pattern[str], bad: re.Pattern[str]) -> Callable[[str], bool | None]:
    def judge(cell: str) -> bool | None:
        if good.fullmatch(cell):
            return True
        return False if bad.fullmatch(cell) else None

    return judge


def _is_no_violation(cell: str) -> bool | None:
    amount = value_of(cell.replace(",", "."), ".")
    return None if amount is None else amount <= 0


# For each heading, whether a cell says that the point counts. None is a word that is not known.
_JUDGES = {
    r"(is)?(feasible|valid)|feas|success": _either(_YES, _NO),
    r"(is)?(infeasible|invalid|failed)": _either(_NO, _YES),
    r"cv|(constraint)?violations?": _is_no_violation,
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
    _note(path, grid, are_points, "with no costs")
    for place in verdicts:
        passed = _passed(path, grid, place, are_points)
        _note(path, grid, passed, f"that the column '{grid.header[place]}' rules out")
        are_points = [all(both) for both in zip(are_points, passed, strict=True)]
    return are_points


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
    if unknown:
        line, cell = unknown[0]
        if heading_key(heading) not in ("status", "state"):
            raise InputError(
                f"line {line}: '{cell[:40]}' under '{heading}' does not say whether the point is "
                "feasible; correct it."
            )
        notify(f"{path}: rows whose {heading} is '{cell[:40]}' were taken to be feasible.")
    return passed


def _note(path: Path, grid: Grid, are_kept: list[bool], reason: str) -> None:
    lines = [row.number for row, is_kept in zip(grid.rows, are_kept, strict=True) if not is_kept]
    if lines:
        notify(
            f"{path}: left out {counted(len(lines), 'row')} {reason}, starting at line {lines[0]}."
        )
