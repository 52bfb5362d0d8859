"""`mdaqap solve`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from mdaqap.cli import output
from mdaqap.cli.inputs import Distances, Files, Flows, Formats, Inputs, Senses, headline
from mdaqap.errors import InputError, notify

if TYPE_CHECKING:
    from mdaqap.problems import Problem
    from mdaqap.problems.arrays import Floats


def solve(
    files: Files = None,
    formats: Formats = None,
    senses: Senses = None,
    distances: Distances = None,
    flows: Flows = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long to search, compiling aside. Default: 10."),
    ] = None,
    iterations: Annotated[
        int | None, Option(metavar="N", help="A budget that repeats exactly, in place of time.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 1,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N", help="Searches at once. Default: all cores under a time limit, else 1."
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the whole front.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it: .png, .pdf or .svg.")
    ] = None,
    algorithm: Annotated[
        str, Option(metavar="NAME", help="pls, exact, mda, sbda, da or nsga2.")
    ] = "pls",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A setting of the algorithm. Repeatable."),
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Find the best trade-offs for one problem, with no config.

    It prints the best solution for each objective, and a balanced compromise. Ctrl-C ends the
    search early and keeps the best front so far.
    """
    inputs = Inputs(files or [], formats or [], senses or [], distances, flows or [])
    _check_outputs(out, plot, inputs.paths)
    reading = inputs.read()
    problem, reference = reading.problem, _reference(inputs, reading.problem)
    # Where the front itself goes to standard output, it comes first.
    (output.tell if out and output.is_standard(out) else print)(headline(reading))
    sys.stdout.flush()

    from mdaqap.cli.answer import Answer, objective_names
    from mdaqap.experiment.config import scalar
    from mdaqap.solvers import solve as library
    from mdaqap.solvers.base import DEFAULT_TIME_LIMIT

    values = {key: scalar(text) for key, text in output.assignments("--set", settings).items()}
    is_timed = iterations is None and algorithm in ("pls", "nsga2")
    total = time_limit or (DEFAULT_TIME_LIMIT if is_timed else None)
    with output.announcing_compilation(quiet), output.progress(quiet) as update:
        result = library.solve(
            problem,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            jobs=jobs,
            algorithm=algorithm,
            settings=values,
            on_progress=lambda seconds, size: update(
                seconds, total, f"Front of {size:,}" if size else "Searching"
            ),
        )
    answer = Answer(problem, result, reference, objective_names(problem, flows or []))
    try:
        if out:
            answer.write(out)
        if plot:
            answer.plot(plot)
    finally:  # If a file cannot be written, the answer is still shown.
        answer.show()
    if len(result.costs) == 0:
        output.complain(answer.why_empty())
    elif out is None and len(result.costs) > 1:
        print("To keep every point, add --out front.csv.")
    raise typer.Exit(output.INTERRUPTED if result.interrupted else int(len(result.costs) == 0))


def _reference(inputs: Inputs, problem: "Problem") -> "Floats | None":
    from mdaqap.formats.fronts.reading import read_front
    from mdaqap.formats.instances.paths import reference_beside

    # A front beside a file is of that file alone, in its own senses.
    path = len(inputs.files) == 1 and not inputs.senses and reference_beside(inputs.files[0])
    try:
        return read_front(path, problem) if path else None
    except InputError as error:
        notify(f"{error} Going on without this reference front.")
        return None


def _check_outputs(out: Path | None, plot: Path | None, inputs: list[Path]) -> None:
    from mdaqap.formats.files import check_suffix, check_writable

    if out:
        check_suffix(out, [".csv"])
    taken = [path.resolve() for path in inputs]
    for path in filter(None, (out, plot)):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: is already an input or an output; choose another name.")
        taken.append(path.resolve())
    if plot:
        from mdaqap.views.style import check_format

        check_format(plot)
