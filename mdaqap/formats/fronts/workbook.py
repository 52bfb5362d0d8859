"""An answer as a workbook: the front, the recommended plan, and how the inputs were read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.choosing import gains
from mdaqap.problems.front import Front
from mdaqap.problems.rules import NOWHERE
from mdaqap.problems.solutions import named_values

_MOST_COLUMNS, _MOST_ROWS = 16_000, 1_048_575
Rows = Iterable[Sequence[Any]]


def check_fits(problem: Problem) -> None:
    if problem.size > _MOST_COLUMNS:
        raise InputError(f"a workbook holds up to {_MOST_COLUMNS:,} variables; write a CSV.")


def write_workbook(
    file: BinaryIO, problem: Problem, front: Front, chosen: int | None, account: Sequence[str]
) -> None:
    from openpyxl import Workbook

    if len(front.costs) > _MOST_ROWS:
        raise InputError(f"a workbook holds up to {_MOST_ROWS:,} points; write a CSV.")
    labels, values = named_values(problem, front.solutions)
    names = list(problem.objective_names)
    sheets: dict[str, tuple[Sequence[Any], Rows]] = {
        "front": ([*names, *labels], map(list.__add__, front.costs.tolist(), values.tolist()))
    }
    if chosen is not None:
        sheets |= dict(_recommended(problem, front, chosen))
    notes = problem.site.notes if isinstance(problem, Qap) else ()
    sheets["inputs"] = ["how the inputs were read"], ([line] for line in (*account, *notes))
    book = Workbook(write_only=True)
    for title, (header, rows) in sheets.items():
        _fill(book.create_sheet(title), header, rows)
    book.save(file)


def _recommended(
    problem: Problem, front: Front, chosen: int
) -> Iterator[tuple[str, tuple[Sequence[Any], Rows]]]:
    labels, values = named_values(problem, front.solutions[[chosen]])
    is_layout, costs = isinstance(problem, Qap), front.costs[chosen]
    header = ["facility", "location"] if is_layout else ["variable", "value"]
    yield "plan", (header, zip(labels, values[0].tolist(), strict=True))
    senses = ["max" if maximised else "min" for maximised in problem.maximise]
    columns = {"objective": problem.objective_names, "sense": senses, "plan": costs.tolist()}
    if isinstance(problem, Qap) and (homes := problem.site.homes) is not None:
        places = front.solutions[chosen, : len(homes)]
        moves = [
            [
                labels[i],
                "(new)" if homes[i] == NOWHERE else problem.locations[homes[i]],
                values[0, i],
            ]
            for i in np.flatnonzero(places != homes).tolist()
        ]
        yield "moves", (["facility", "from", "to"], moves)
    if isinstance(problem, Qap) and problem.today is not None:
        today = problem.evaluate(problem.today)
        columns["today"] = today.tolist()
        columns["gain, %"] = gains(costs, today, problem.maximise).round(1).tolist()
    yield "objectives", (list(columns), zip(*columns.values(), strict=True))


def _fill(sheet: Any, header: Sequence[Any], rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text(value: object, font: Any = None) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        cell.data_type = "s"  # Or `=Kitchen` would be a formula, and `#N/A` an error.
        if font:
            cell.font = font
        return cell

    def cell_of(value: object) -> Any:
        if isinstance(value, int | float):
            return None if math.isnan(value) else value
        return text(value)

    sheet.freeze_panes = "A2"
    for place, title in enumerate(header, 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(18, len(str(title)) + 2)
    sheet.append([text(title, Font(bold=True)) for title in header])
    for row in rows:
        sheet.append(list(map(cell_of, row)))
