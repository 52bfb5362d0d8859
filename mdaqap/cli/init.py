"""`mdaqap init`."""

import io
import shutil
import sys
from collections.abc import Iterator
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument

from mdaqap._system.quoting import for_shell
from mdaqap.errors import InputError, counted

EXAMPLES = Path(__file__).parents[1] / "examples"


class Example(StrEnum):
    STUDY = "study"
    LAYOUT = "layout"
    MODEL = "model"
    RULES = "rules"
    SEARCH = "search"
    PROGRAM = "program"
    NOTEBOOK = "notebook"
    FAMILIES = "families"
    PAPER = "paper"


# A word that starts with a slash is in the example's folder.
_STUDY = ["mdaqap run /study.yaml --out /results", "mdaqap analyze /results"]
_COMMANDS = {
    Example.STUDY: _STUDY,
    Example.RULES: _STUDY,
    Example.SEARCH: _STUDY,
    Example.PROGRAM: ["cc -O3 -o /tabu /tabu.c -lm", *_STUDY],
    Example.NOTEBOOK: ["jupyter lab /study.ipynb"],
    Example.FAMILIES: [_STUDY[0], f"{_STUDY[1]} --by family --by size --by objectives --no-plots"],
    Example.PAPER: ["mdaqap run /paper.yaml --out /results", _STUDY[1], "mdaqap claims /results"],
    Example.MODEL: ["mdaqap solve /projects.lp --out /front.csv"],
    Example.LAYOUT: [
        "mdaqap solve --locations /locations.csv --floor-distance 15 --flows /trips.csv "
        "--facilities /facilities.csv --rules /rules.csv --current /current.csv --time-limit 2 "
        "--out /plan.xlsx --plot /plan.png --page /plan.html"
    ],
}


def init(
    kind: Annotated[
        Example,
        Argument(
            help="A study with your own solver, rules, search or program; a study in a notebook; "
            "one on generated families; the paper's experiments; a floor plan; or an LP model."
        ),
    ],
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Default: named as the kind.")
    ] = None,
) -> None:
    """Write a small working example to edit.

    It prints the command that runs it.
    """
    from mdaqap._system.files import check_writable, writing

    folder = folder or Path(kind.value)
    check_writable(folder, folder=True)
    files = {folder / name: content for name, content in _files(kind).items()}
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path}: is there already, and differs; choose another DIR.")
    for path, content in files.items():
        with writing(path) as file:
            file.write(content)
    print(f"Wrote {counted(len(files), 'file')} in {folder}. Next:")
    if folder / "Makefile" in files and shutil.which("make"):
        ours = [] if shutil.which("mdaqap") else [f"MDAQAP={for_shell(sys.executable)} -m mdaqap"]
        print(for_shell("make", "-C", folder, *ours))
        return
    for command in _COMMANDS[kind]:
        print(
            for_shell(*(folder / word[1:] if word[0] == "/" else word for word in command.split()))
        )


def _files(kind: Example) -> dict[str, bytes]:
    files = {path.name: path.read_bytes() for path in sorted((EXAMPLES / kind).glob("[!_]*"))}
    if "study.yaml" in files and not find_spec("dwave"):
        files["study.yaml"] = files["study.yaml"].replace(b"  - {name: dwave", b"# - {name: dwave")
    if any(b"instances: instances" in content for content in files.values()):
        files |= dict(_instances(kind))
    return files


def _instances(kind: Example) -> Iterator[tuple[str, bytes]]:
    from mdaqap.formats.instances import paquete
    from mdaqap.problems.families.knowles_corne import papers_instances
    from mdaqap.problems.families.qaps import generate

    sizes = enumerate((10, 12, 14), 1)
    small = {f"generated-{n}": generate("structured", n, 2, 0.0, seed) for seed, n in sizes}
    for name, problem in (papers_instances() if kind is Example.PAPER else small).items():
        paquete.write(problem, content := io.BytesIO())
        yield f"instances/{name}", content.getvalue()
