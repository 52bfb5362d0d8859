"""`mdaqap generate`."""

import sys
from pathlib import Path
from typing import Annotated, BinaryIO

from typer import Option


def generate(
    size: Annotated[int, Option(metavar="N", help="Facilities, or variables.")] = 25,
    objectives: Annotated[int, Option(metavar="K")] = 2,
    correlation: Annotated[
        float, Option(metavar="R", help="From -1 to 1, between the objectives' data.")
    ] = 0.0,
    density: Annotated[
        float | None, Option(metavar="D", help="Default: 0.8 for mubqp, and 0.2 for maxcut.")
    ] = None,
    kind: Annotated[
        str,
        Option(
            metavar="FAMILY",
            help="For a QAP: structured, uniform or paquete. For a QUBO: mubqp, maxcut, knapsack "
            "or portfolio.",
        ),
    ] = "structured",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same instance.")] = 1,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
) -> None:
    """Make a random instance.

    A QAP is in Paquete's format, mubqp in mocobench's, and the rest are LP files.
    """
    from mdaqap._system.files import check_writable, writing
    from mdaqap.formats.instances import lp, mubqp, paquete
    from mdaqap.problems.families.qubos import mubqp_matrices
    from mdaqap.problems.families.table import FAMILIES, Parameters

    given = Parameters(kind, size, objectives, correlation, density, seed).checked()

    def write(file: BinaryIO) -> None:
        if FAMILIES[kind].file_format == "mubqp":  # The problem keeps only its folded matrices.
            matrices = mubqp_matrices(given.random_state(), *given[1:4], given.density or 1)
            mubqp.write_matrices(matrices, file, correlation, given.density)
        elif FAMILIES[kind].file_format == "lp":
            lp.write(given.generate(), file)
        else:
            remark = f"generator = mdaqap kind = {kind} correlation = {correlation:g} seed = {seed}"
            paquete.write(given.generate(), file, remark)

    if out is None:
        write(sys.stdout.buffer)
        return
    check_writable(out)
    with writing(out, backup=True) as file:
        write(file)
    print(f"Wrote {out}")
