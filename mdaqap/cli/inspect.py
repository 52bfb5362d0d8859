"""`mdaqap inspect`."""

from mdaqap.cli.inputs import Inputs, account, taking_inputs
from mdaqap.cli.output import print_table


@taking_inputs
def inspect(inputs: Inputs) -> None:
    """Say how a problem is read, without solving it."""
    from mdaqap.cli import description

    reading = inputs.read()
    print(*account(reading), sep="\n", end="\n\n")
    print_table(description.COLUMNS, description.matrices(reading.problem), (0,))
    print("", *description.remarks(reading.problem), sep="\n")
