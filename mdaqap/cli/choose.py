"""`mdaqap choose`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.cli.inputs import Inputs, account, taking_inputs
from mdaqap.cli.saving import Outputs
from mdaqap.errors import InputError, notify

if TYPE_CHECKING:
    from mdaqap.formats.fronts.answers import SavedFront
    from mdaqap.formats.instances.reading import Reading
    from mdaqap.problems.arrays import Floats

Limits = Annotated[
    list[str] | None,
    Option(metavar="NAME=V", help="NAME is f1, or an objective's name. Repeatable."),
]


@taking_inputs
def choose(
    front: Annotated[Path, Argument(metavar="FRONT.csv", help="As solve --out wrote it.")],
    inputs: Inputs,
    at_most: Limits = None,
    at_least: Limits = None,
    weights: Annotated[
        str | None, Option(metavar="W,W", help="Of the objectives, each as a share of its range.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write it: .csv or .xlsx.")] = None,
    instance: Annotated[
        list[Path] | None, Option(metavar="FILE", help="The same as naming FILE. Repeatable.")
    ] = None,
) -> None:
    """Pick the one point of a front that fits best.

    That is the compromise among those within the limits, or their best weighted sum. The CSV holds
    no senses, so give --sense; or give the problem as for solve, which also brings its names.
    """
    from mdaqap.formats.fronts.answers import read_saved
    from mdaqap.formats.layouts.sources import numbers
    from mdaqap.problems import choosing
    from mdaqap.problems.labels import numbered_objectives

    inputs, outputs = replace(inputs, files=[*inputs.files, *(instance or ())]), Outputs(out)
    outputs.check([front, *inputs.paths])
    reading = inputs.read() if inputs.paths else None
    saved = read_saved(front, reading.problem if reading else None)
    if reading is None:
        inputs.note_unused()
    if reading is None and outputs.is_workbook:
        raise InputError(f"{out}: a workbook needs the problem; give it as for solve.")
    costs, count = saved.costs, saved.costs.shape[1]
    if reading and reading.problem.objectives != count:
        raise InputError(f"{front}: has {count} objectives, so it is not a front of this problem.")
    row = choosing.choose(
        costs,
        reading.problem.maximise if reading else _senses(front, costs, inputs.senses),
        reading.problem.objective_names if reading else numbered_objectives(count),
        _limits("--at-most", at_most),
        _limits("--at-least", at_least),
        None if weights is None else numbers(weights, "--weights"),
    )
    if reading:
        _answer_by_name(front, saved, costs[[row]], row, reading, outputs)
    else:
        _answer_as_saved(saved, costs[row].tolist(), row, out)


def _limits(option: str, items: list[str] | None) -> dict[str, float]:
    from mdaqap.formats.text import is_number

    limits = output.assignments(option, items, from_right=True)
    for name, value in limits.items():
        if not is_number(value.strip()):
            raise InputError(f"{option} {name}={value}: write a plain number after the '='.")
    return {name: float(value) for name, value in limits.items()}


def _senses(path: Path, costs: "Floats", given: list[str]) -> list[bool]:
    from mdaqap.formats.instances.combining import one_for_each_objective, parse_senses
    from mdaqap.problems.front import minimised, nondominated

    if not given:
        raise InputError(
            f"{path}: does not say which objectives are minimised; give --sense min or --sense "
            "max, once or for each, or name the instance."
        )
    maximise = list(one_for_each_objective(parse_senses(given), costs.shape[1]))
    if not nondominated(minimised(costs, maximise), keep_repeats=True).all():
        notify(f"{path}: with these senses, some of its points beat others; check --sense.")
    return maximise


def _answer_by_name(
    path: Path, saved: "SavedFront", costs: "Floats", row: int, reading: "Reading", outputs: Outputs
) -> None:
    from mdaqap.cli.answer import Answer
    from mdaqap.formats.fronts.answers import solutions_of
    from mdaqap.problems.checking import first_fault
    from mdaqap.solvers.base import Result

    solutions = solutions_of(path, saved, reading.problem)[[row]]
    if first_fault(reading.problem, costs, solutions):
        raise InputError(
            f"{path}: line {saved.lines[row]} is not feasible in this problem, or has "
            "other costs in it; give the same inputs as to solve."
        )
    answer = Answer(reading.problem, Result(costs, solutions, 0, 0, 0, 1), None, account(reading))
    outputs.write(answer)
    answer.show_points({"choice": 0})


def _answer_as_saved(saved: "SavedFront", costs: list[float], row: int, out: Path | None) -> None:
    from mdaqap._system.files import write_text
    from mdaqap.cli.answer import figure
    from mdaqap.formats.fronts.writing import csv_line, inert
    from mdaqap.formats.text import format_number
    from mdaqap.problems.labels import numbered_objectives

    names, details = numbered_objectives(len(costs)), saved.details
    cells = [cells[row] for cells in details.values()]
    if out:
        lines = (
            [*names, *map(inert, details)],
            [*map(format_number, costs), *cells[:1], *map(inert, cells[1:])],
        )
        write_text(out, "".join(map(csv_line, lines)), backup=True)
    pairs = zip([*names, *details], [*map(figure, costs), *cells], strict=True)
    output.print_table(["", "choice"], list(pairs), (0, 1))
