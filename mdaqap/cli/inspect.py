"""`mdaqap inspect`."""

from mdaqap.cli.inputs import Distances, Files, Flows, Formats, Inputs, Senses, headline
from mdaqap.cli.output import print_table


def inspect(
    files: Files = None,
    formats: Formats = None,
    senses: Senses = None,
    distances: Distances = None,
    flows: Flows = None,
) -> None:
    """Say how a problem is read, without solving it."""
    from mdaqap.cli import description

    reading = Inputs(files or [], formats or [], senses or [], distances, flows or []).read()
    print(headline(reading), end="\n\n")
    print_table(description.COLUMNS, description.matrices(reading.problem), (0,))
    print("", *description.remarks(reading.problem), sep="\n")
