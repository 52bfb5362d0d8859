"""`mdaqap generate`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Kind(StrEnum):
    STRUCTURED = "structured"
    UNIFORM = "uniform"
    PAQUETE = "paquete"


def generate(
    size: Annotated[int, Option(metavar="N", help="Facilities, and locations.")] = 25,
    objectives: Annotated[int, Option(metavar="K", help="Flow matrices.")] = 2,
    correlation: Annotated[
        float,
        Option(metavar="R", help="From -1 to 1, between the first flow matrix and each other."),
    ] = 0.0,
    kind: Annotated[
        Kind,
        Option(
            help="Clustered locations and a few heavy flows; every entry from 1 to 100; or the "
            "first kind, from the generator behind the paper's instances."
        ),
    ] = Kind.STRUCTURED,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same instance.")] = 1,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
) -> None:
    """Make a random QAP instance, in Paquete's format."""
    from mdaqap._system.files import check_writable, writing
    from mdaqap.formats.instances import paquete
    from mdaqap.problems.families import qaps as generators

    problem = generators.generate(kind.value, size, objectives, correlation, seed)
    remark = f"generator = mdaqap kind = {kind} correlation = {correlation:g} seed = {seed}"
    if out is None:
        paquete.write(problem, sys.stdout.buffer, remark)
        return
    check_writable(out)
    with writing(out, backup=True) as file:
        paquete.write(problem, file, remark)
    print(f"Wrote {out}")
