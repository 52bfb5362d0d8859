"""The arguments that name a problem, which several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mdaqap.cli.output import counted
from mdaqap.errors import InputError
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
Distances = Annotated[
    str | None, Option(metavar="FILE", help="For a layout: distances, as CSV or xlsx.")
]
Flows = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="With --distances: one objective's flows. Repeatable."),
]


@dataclass(frozen=True)
class Inputs:
    files: list[Path]
    formats: list[str]
    senses: list[str]
    distances: str | None
    flows: list[str]

    @property
    def paths(self) -> list[Path]:
        return [*self.files, *(Path(path) for path in (self.distances, *self.flows) if path)]

    def read(self) -> "Reading":
        from mdaqap.formats.instances.combining import parse_senses, with_senses
        from mdaqap.formats.instances.reading import Reading, read_files
        from mdaqap.formats.tables.layout import read_layout

        if self.files and not self.distances and not self.flows:
            try:
                return read_files(self.files, self.formats, self.senses)
            except InputError as error:
                is_table = self.files[0].suffix.lower() in (".csv", ".xlsx")
                hint = " For a layout, use --distances and --flows." * is_table
                raise InputError(f"{error}{hint}") from None
        if self.files or not self.distances or not self.flows:
            raise InputError(
                "give either an INSTANCE file, or --distances with at least one --flows."
            )
        if self.formats:
            raise InputError("--format is for instance files; leave it out for a layout.")
        layout = with_senses(read_layout(self.distances, self.flows), parse_senses(self.senses))
        return Reading(layout, "a layout's tables")


def headline(reading: "Reading") -> str:
    """What was read, in one line."""
    from mdaqap.problems import Qap

    problem = reading.problem
    if isinstance(problem, Qap):
        count = len(problem.facilities)
        spare = f" in {problem.size:,} locations" * (problem.size > count)
        kind = f"QAP, {count:,} {'facility' if count == 1 else 'facilities'}{spare}"
    else:
        kind = f"QUBO, {counted(problem.size, 'variable')}"
        constraints = len(problem.rows or ()) + bool(problem.constraint)
        kind += f", {counted(constraints, 'constraint')}" * bool(constraints)
    senses = ", ".join("max" if maximised else "min" for maximised in problem.maximise)
    return f"{kind}, {counted(problem.objectives, 'objective')} ({senses}), from {reading.origin}"
