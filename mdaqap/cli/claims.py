"""`mdaqap claims`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def claims(
    folder: Annotated[Path, Argument(metavar="DIR", help="A batch of the paper's experiments.")],
) -> None:
    """Check the paper's claims against its experiments.

    'mdaqap init paper' sets those up. The table is also written to DIR/analysis/claims.md.
    """
    from mdaqap._system.files import write_text
    from mdaqap.analysis.claims import claims_table

    text = claims_table(folder)
    write_text(folder / "analysis/claims.md", text)
    print(text, end="")
