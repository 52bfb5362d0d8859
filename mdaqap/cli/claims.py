"""`mdaqap claims`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def claims(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Batches of the paper's experiments.")
    ],
) -> None:
    """Check the paper's claims against its experiments.

    'mdaqap init paper' sets those up. Several folders are judged side by side. The table is also
    written to analysis/claims.md in the last DIR.
    """
    from mdaqap._system.files import write_text
    from mdaqap.analysis.claims import claims_table

    text = claims_table(folders)
    write_text(folders[-1] / "analysis/claims.md", text)
    print(text, end="")
