"""`mdaqap fetch`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.errors import counted


def fetch(
    names: Annotated[
        list[str] | None,
        Argument(metavar="NAME", help="Such as 'qapStr.25.*'. Default: all 18."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to put them.")] = Path(
        "instances/paper"
    ),
    origin: Annotated[
        str | None,
        Option(
            "--from", metavar="FOLDER|URL", help="A copy of the published files. Default: GitHub."
        ),
    ] = None,
) -> None:
    """Download the paper's instances and their best-known fronts.

    Each download is checked against its hash. Files that are already in DIR are left alone.
    """
    from mdaqap.formats.published import sources as published

    sources = published.select(names or [])
    with output.progress() as update:
        failures = published.fetch(
            sources,
            out,
            origin or published.HOST,
            lambda name: lambda done, total: update(done, total, name),
        )
    for failure in failures:
        output.complain(failure)
    present = [(out / target).exists() for source in sources for target in source.targets]
    print(f"{out} has {sum(present)} of the {counted(len(present), 'file')} asked for.")
    raise typer.Exit(int(bool(failures)))
