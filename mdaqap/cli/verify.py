"""`mdaqap verify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from mdaqap.cli.output import complain, tell
from mdaqap.errors import counted

_MOST_FAULTS_SHOWN = 20


def verify(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Check a results folder against its instances.

    It recomputes every cost from its solution, and checks feasibility and non-dominance.
    """
    from mdaqap.results import verify as library

    runs, points, faults = library.verify(folder)
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        complain(fault)
    if faults:
        tell(f"{folder}: {counted(len(faults), 'fault')}.")
        raise typer.Exit(1)
    print(f"{folder}: verified {counted(points, 'point')} of {counted(runs, 'run')}.")
