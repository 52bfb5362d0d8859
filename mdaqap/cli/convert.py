"""`mdaqap convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mdaqap.cli.inputs import Formats, Senses
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.instances.table import FORMATS, WRITTEN

_BY_SUFFIX = {".json": "qubo-json", ".npz": "npz", ".lp": "lp"}


def convert(
    source: Annotated[Path, Argument(metavar="SOURCE", help="An instance, or a results folder.")],
    target: Annotated[
        Path, Argument(metavar="TARGET", help="The file to write; for a results folder, a folder.")
    ],
    to: Annotated[
        str | None,
        Option(metavar="FORMAT", help=f"{', '.join(WRITTEN)} or eaf. Default: from the names."),
    ] = None,
    formats: Formats = None,
    senses: Senses = None,
) -> None:
    """Change an instance's format, or export fronts for R's eaf.

    A TARGET ending in .json gets the authors' QUBO JSON; in .npz, NumPy arrays; in .lp, an LP file.
    Any other gets Paquete's format for a QAP, LP for a model with constraints, and mUBQP for a
    QUBO. A results folder becomes one sets-of-runs file for each instance and variant.
    """
    from mdaqap._system.files import check_suffix

    if to is not None and to not in (*WRITTEN, "eaf"):
        raise InputError(f"--to {to}: unknown format. {suggest(to, [*WRITTEN, 'eaf'])}")
    if source.resolve() == target.resolve():
        raise InputError(f"{target}: is the source itself; choose another name.")
    if to == "eaf" or (to is None and (source / "manifest.json").exists()):
        _export_runs(source, target)
    else:
        if to is None:
            check_suffix(target, _BY_SUFFIX)
        to = to or _BY_SUFFIX.get(target.suffix.lower())
        _convert_instance(source, target, to, formats, senses)


def _convert_instance(
    source: Path, target: Path, to: str | None, formats: Formats, senses: Senses
) -> None:
    from mdaqap._system.files import check_writable, writing
    from mdaqap.formats.instances.reading import read_files
    from mdaqap.problems import Qap

    check_writable(target)
    problem = read_files([source], formats, senses).problem
    has_rows = not isinstance(problem, Qap) and (
        problem.rows or problem.nonlinear or problem.domain.bounds is not None
    )
    to = to or ("paquete" if isinstance(problem, Qap) else "lp" if has_rows else "mubqp")
    with located(source), writing(target, backup=True) as file:
        FORMATS[to].module.write(problem, file)
    print(f"Wrote {target} as {to}")


def _export_runs(source: Path, target: Path) -> None:
    from mdaqap._system.files import check_writable, write_text
    from mdaqap.formats.fronts.writing import format_runs
    from mdaqap.problems.arrays import Floats
    from mdaqap.results.folder import ResultsFolder

    check_writable(target, folder=True)
    groups: dict[Path, list[tuple[str, Floats]]] = {}
    for run, costs in sorted(ResultsFolder(source).fronts().items()):
        path = target / run.instance / f"{run.variant}.txt"
        groups.setdefault(path, []).append((f"seed {run.seed}", costs))
    for path, runs in groups.items():
        write_text(path, format_runs(runs), backup=True)
        if any(len(costs) == 0 for _, costs in runs):
            notify(f"{path}: has empty runs. mdaqap counts them, but R's eaf will pass over them.")
        print(f"Wrote {path}")
