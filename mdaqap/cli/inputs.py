"""The arguments that name a problem, which several commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.instances.table import FORMATS

if TYPE_CHECKING:
    from mdaqap.formats.instances.reading import Reading

Files = Annotated[
    list[Path] | None,
    Argument(metavar="FILE...", help="An instance, or several files that each give objectives."),
]
Formats = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="NAME",
        help=f"In place of recognising it; once, or once for each file: {', '.join(FORMATS)}.",
    ),
]
Senses = Annotated[
    list[str] | None,
    Option(
        "--sense",
        metavar="min|max",
        help="In place of the format's own; once, or once for each objective.",
    ),
]


def _table(words: str) -> Any:
    return Option(metavar="FILE", help=f"Layout: {words}")


def problem_options(
    formats: Formats = None,
    senses: Senses = None,
    steps: Annotated[
        list[str] | None,
        Option(
            "--step",
            metavar="[NAME=]STEP",
            help="A grid for the continuous variables, or for those named. Repeatable.",
        ),
    ] = None,
    locations: Annotated[
        str | None, _table("name, x, y; floor, zone, width, height, area.")
    ] = None,
    distances: Annotated[str | None, _table("a matrix, or from, to, distance.")] = None,
    flows: Annotated[
        list[str] | None, _table("a matrix, a chart, or from, to, amounts. Repeatable.")
    ] = None,
    costs: Annotated[list[str] | None, _table("facilities by locations. Repeatable.")] = None,
    facilities: Annotated[str | None, _table("name, area.")] = None,
    rules: Annotated[str | None, _table("facility, rule, other, distance.")] = None,
    current: Annotated[str | None, _table("today's facility, location.")] = None,
    max_moves: Annotated[
        int | None, Option(metavar="N", help="With --current: a limit, in place of an objective.")
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="With --locations: rectilinear, or euclidean.")
    ] = None,
    floor_distance: Annotated[
        float | None, Option(metavar="D", help="With --locations: added for each floor crossed.")
    ] = None,
    scale: Annotated[
        str | None, Option(metavar="A,E,I,O,U,X", help="For a chart. Default: 4,3,2,1,0,-1.")
    ] = None,
) -> None:
    """The options that `taking_inputs` adds to a command."""


def taking_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the files and `problem_options` in place of its parameter `inputs`."""
    shared, own = signature(problem_options).parameters, signature(command).parameters
    files = Parameter("files", Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=Files)

    @wraps(command)
    def run(files: Files, formats: Formats, senses: Senses, **given: Any) -> None:
        steps = given.pop("steps") or []
        tables = {key: given.pop(key) for key in shared if key in given}
        tables |= {key: tuple(tables[key] or ()) for key in ("flows", "costs")}
        command(inputs=Inputs(files or [], formats or [], senses or [], steps, tables), **given)

    names = list(own)
    before, after = names[: names.index("inputs")], names[names.index("inputs") + 1 :]
    parameters = [*map(own.__getitem__, before), files, *map(own.__getitem__, after)]
    run.__signature__ = Signature([*parameters, *shared.values()])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in (*parameters, *shared.values())}
    return run


@dataclass(frozen=True)
class Inputs:
    files: list[Path]
    formats: list[str]
    senses: list[str]
    steps: list[str]
    tables: dict[str, Any]

    @property
    def paths(self) -> list[Path]:
        from mdaqap.formats.layouts.sources import Sources
        from mdaqap.formats.tables.cells import split_source

        sources = [*map(str, self.files), *Sources(**self.tables).files]
        return [Path(split_source(source)[0]) for source in sources]

    def note_unused(self) -> None:
        """For a command that was given no problem to apply these flags to."""
        given = {"format": self.formats, "step": self.steps, **self.tables}
        flags = [f"--{key.replace('_', '-')}" for key, own in given.items() if own or own == 0]
        if flags:
            notify(f"no problem was given, so {' and '.join(flags)} had no effect.")

    def read(self) -> "Reading":
        from mdaqap.formats.instances.reading import read_problem
        from mdaqap.formats.layouts.sources import Sources

        if not self.paths:
            raise InputError(
                "give either an instance FILE, or --locations or --distances with --flows."
            )
        try:
            tables = Sources(**self.tables)
            return read_problem(self.files, self.formats, self.senses, tables, self.steps)
        except InputError as error:
            is_table = self.paths == self.files and self.files[0].suffix.lower() == ".csv"
            hint = " For a layout, use --distances and --flows." * is_table
            raise InputError(f"{error}{hint}") from None


def account(reading: "Reading") -> list[str]:
    """What was read, and for a layout, how each table was."""
    from mdaqap.problems import Qap

    problem = reading.problem
    return [_headline(reading), *(problem.site.account if isinstance(problem, Qap) else ())]


def _headline(reading: "Reading") -> str:
    from mdaqap.problems import Qap

    problem = reading.problem
    if isinstance(problem, Qap):
        count = len(problem.facilities)
        spare = f" in {problem.size:,} locations" * (problem.size > count)
        kind = f"QAP, {counted(count, 'facility')}{spare}"
        kind += f", {counted(len(problem.rules.words), 'rule')}" * bool(problem.rules)
    else:
        is_qubo = not problem.rows and not problem.nonlinear and problem.domain.bounds is None
        kind = "Linear model" if problem.is_linear else "QUBO" if is_qubo else "Quadratic model"
        kind += f", {counted(problem.size, 'variable')}"
        constraints = len(problem.rows or ()) + len(problem.nonlinear or ())
        constraints += bool(problem.constraint)
        kind += f", {counted(constraints, 'constraint')}" * bool(constraints)
    senses = ", ".join("max" if maximised else "min" for maximised in problem.maximise)
    return f"{kind}, {counted(problem.objectives, 'objective')} ({senses}), from {reading.origin}"
