"""`mdaqap solve`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from mdaqap.cli import output
from mdaqap.cli.inputs import Inputs, account, taking_inputs
from mdaqap.cli.saving import Outputs
from mdaqap.errors import InputError, notify

if TYPE_CHECKING:
    from mdaqap.problems import Problem
    from mdaqap.problems.arrays import Floats

_CHECKPOINTS = 200


@taking_inputs
def solve(
    inputs: Inputs,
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
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the whole front: .csv or .xlsx.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it: .png, .pdf or .svg.")
    ] = None,
    page: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page for exploring and choosing.")
    ] = None,
    start: Annotated[
        Path | None, Option(metavar="FRONT.csv", help="Begin from the solutions that --out wrote.")
    ] = None,
    target: Annotated[
        str | None,
        Option(metavar="FILE|V,V", help="Stop once these points are matched or dominated."),
    ] = None,
    algorithm: Annotated[
        str,
        Option(
            metavar="NAME",
            help="pls, exact, mda, sbda, da, mosa, psa, amosa, tempering, random, nsga2, nsga3, "
            "moead, smsemoa, search, sampler, program or FILE.py:NAME.",
        ),
    ] = "pls",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A setting of the algorithm. Repeatable."),
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
    verbose: Annotated[
        bool, Option("--verbose", help="Print what each subsolver spent and found.")
    ] = False,
) -> None:
    """Find the best trade-offs for one problem, with no config.

    It prints the best solution for each objective, and a balanced compromise. Ctrl-C ends the
    search early and keeps the best front so far.
    """
    outputs = Outputs(out, plot, page)
    outputs.check(inputs.paths)
    reading = inputs.read()
    problem, reference = reading.problem, _reference(inputs, reading.problem)
    outputs.check_fit(problem)
    # Where the front itself goes to standard output, it comes first.
    (output.tell if out and output.is_standard(out) else print)("\n".join(account(reading)))
    sys.stdout.flush()

    from mdaqap.cli.answer import Answer
    from mdaqap.formats.yaml_tree import Node, parse_value
    from mdaqap.study.solving import solve as library
    from mdaqap.study.values import NESTED, setting

    values = {
        key: setting(key, parse_value(text) if key in NESTED else Node(text, 0))
        for key, text in output.assignments("--set", settings).items()
    }
    if plot and problem.objectives == 1 and algorithm in ("pls", "exact", "mda", "da"):
        values.setdefault("trace", _CHECKPOINTS)
    _note_automatic_settings(algorithm, values)
    total = time_limit or (None if iterations else library.default_time_limit(algorithm))
    with output.announcing_compilation(quiet), output.progress(quiet) as update:
        result = library.solve(
            problem,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            jobs=jobs,
            algorithm=algorithm,
            settings=values,
            start=start,
            target=target,
            on_progress=lambda seconds, size: update(
                seconds, total, f"Front of {size:,}" if size else "Searching"
            ),
        )
    answer = Answer(problem, result, reference, account(reading))
    try:
        outputs.write(answer)
    finally:  # If a file cannot be written, the answer is still shown.
        answer.show()
    if verbose:
        answer.show_statistics(algorithm)
    if target is not None:
        reached = result.seconds_to_target
        print(
            "The target was "
            + ("not reached." if reached is None else f"reached in {reached:.3f} s.")
        )
    if len(result.costs) == 0:
        output.complain(answer.why_empty())
    elif not (out or page) and len(result.costs) > 1:
        print("To keep every point, add --out front.csv.")
    raise typer.Exit(output.INTERRUPTED if result.interrupted else int(len(result.costs) == 0))


def _note_automatic_settings(algorithm: str, given: Iterable[str]) -> None:
    from mdaqap.solvers.algorithms import canonical_key
    from mdaqap.solvers.annealer.settings import AUTO

    automatic = [key for key in AUTO if key not in map(canonical_key, given)]
    if algorithm in ("da", "sbda", "mda") and automatic:
        notify(
            f"{algorithm} chooses these settings automatically, to suit the problem: "
            f"{', '.join(automatic)}. Give your own with --set; `mdaqap run` has the paper's."
        )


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
