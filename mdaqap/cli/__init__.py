"""The command line: it parses arguments, calls the library and prints.

Each command imports the library inside its function, so that `--help` answers at once.
"""

import gc
import io
import os
import signal
import sys
import threading
from typing import Annotated

import typer

import mdaqap
from mdaqap.cli import (
    analyze,
    choose,
    claims,
    convert,
    fetch,
    generate,
    init,
    inspect,
    rerun,
    run,
    solve,
    status,
    tune,
    verify,
)
from mdaqap.cli.compile import compile_kernels
from mdaqap.cli.output import INTERRUPTED, complain, showing_notices
from mdaqap.errors import InputError, MdaqapError

# Importing makes a million objects and frees none. Python's own 700 would look at them all often.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

# Windows would give a file or a pipe its old code page, where all our other files are UTF-8.
_ENCODING = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # Plain help is several times quicker to show.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    init.init,
    solve.solve,
    choose.choose,
    inspect.inspect,
    run.run,
    status.status,
    analyze.analyze,
    tune.tune,
    verify.verify,
    rerun.rerun,
    claims.claims,
    generate.generate,
    fetch.fetch,
    convert.convert,
):
    app.command()(command)
app.command("compile")(compile_kernels)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mdaqap {mdaqap.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Pareto fronts of multi-objective QUBO and quadratic assignment problems.

    To solve one problem, use solve. To compare algorithms, use run and then analyze.
    """


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for ending in {signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)}:
        signal.signal(ending, lambda *_: signal.raise_signal(signal.SIGINT))
    for stream in (sys.stdout, sys.stderr):  # A terminal may lack some of a name's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=_ENCODING, errors="backslashreplace")
    # Jobs are threads with a core each; idle BLAS threads would only spin on those cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = _status()
    gc.freeze()  # Or the interpreter would go through every object once more as it ends.
    if status == INTERRUPTED and threading.active_count() > 1:
        # A thread may still be compiling, and the interpreter cannot shut down safely under it.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _status() -> int | str | None:
    try:
        with showing_notices():
            app(prog_name="mdaqap")
    except SystemExit as exiting:
        return exiting.code
    except KeyboardInterrupt:
        return INTERRUPTED
    except MdaqapError as error:
        complain(str(error))
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        complain("out of memory; use fewer --jobs, or a smaller problem.")
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    return 1
