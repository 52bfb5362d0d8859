"""Writing a results folder so that no finished run is ever lost or counted twice."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mdaqap.errors import InputError
from mdaqap.experiment.locking import locked
from mdaqap.experiment.plan import Plan
from mdaqap.experiment.provenance import check_compatible, new_manifest
from mdaqap.formats.files import check_writable, reporting_failure, sync, write_text, writing
from mdaqap.formats.fronts.writing import csv_line, format_solutions
from mdaqap.formats.instances import npz
from mdaqap.formats.results.folder import KEY_COLUMNS, MEASURES, ResultsFolder, blocks, header
from mdaqap.formats.results.manifest import RunKey
from mdaqap.formats.text import format_number, format_rows
from mdaqap.problems.labels import numbered_objectives
from mdaqap.solvers.base import Result

# Scripts may count on this order. `iterations` is what a run did; the manifest has every setting.
_SETTING_COLUMNS = [
    "normalisation",
    "initial_temperature",
    "final_temperature",
    "decay",
    "penalty",
    "offset_rate",
    "weights",
    "weighting",
    "acceptance",
    "archive",
    "archive_size",
    "trace",
    "time_limit",
    "population",
]
_RUN_COLUMNS = [*KEY_COLUMNS, "algorithm", *MEASURES, *_SETTING_COLUMNS, "seconds_to_target"]
_OWN_FILES = ("runs.csv", "fronts.csv", "traces.csv", "instances", "references")


def earlier_results(path: Path, plan: Plan) -> ResultsFolder | None:
    """What the folder holds already, refused if this plan cannot be added to it."""
    check_writable(path, folder=True)
    if (path / "manifest.json").exists():
        folder = ResultsFolder(path)
        check_compatible(folder, plan)
        return folder
    for name in _OWN_FILES:
        if (path / name).exists():
            raise InputError(
                f"{path}: holds '{name}' but is no results folder; choose another --out."
            )
    return None


@contextmanager
def open_store(path: Path, plan: Plan) -> Iterator["Store"]:
    if not (path / "manifest.json").exists():
        earlier_results(path, plan)
    check_writable(path, folder=True)
    with locked(path):
        yield Store(path, plan)


class Store:
    def __init__(self, path: Path, plan: Plan) -> None:
        self._path, self._plan = path, plan
        earlier = earlier_results(path, plan)
        self.finished = set(earlier.runs if earlier else ())
        if earlier:
            earlier.check_whole()
        manifest = new_manifest(plan, earlier.manifest if earlier else None)
        write_text(path / "manifest.json", manifest.model_dump_json(indent=1) + "\n")
        self._keep_inputs(ResultsFolder(path))

        self._width = max(len(record.sense) for record in manifest.instances.values())
        costs = numbered_objectives(self._width)
        self._headers = {"fronts.csv": [*KEY_COLUMNS, *costs, "solution"]}
        if any(settings.get("trace") for settings in manifest.variants.values()):
            self._headers["traces.csv"] = [*KEY_COLUMNS, "iteration", "seconds", *costs]
        self._headers["runs.csv"] = list(dict.fromkeys([*_RUN_COLUMNS, *header(path / "runs.csv")]))
        runs = (run for batch in manifest.batches for run in batch.runs())
        self._order = {run: rank for rank, run in enumerate(dict.fromkeys(runs))}
        self.tidy()

    def add(self, results: list[tuple[RunKey, Result]]) -> None:
        """Store runs durably. `runs.csv` comes last, since its row is what makes a run finished."""
        rows = {
            "fronts.csv": self._front_rows,
            "traces.csv": self._trace_rows,
            "runs.csv": self._run_rows,
        }
        for name in self._headers if results else ():
            with reporting_failure(self._path / name), (self._path / name).open("ab") as file:
                for run, result in results:
                    prefix = csv_line(run).rstrip()
                    file.writelines(f"{prefix},{row}\n".encode() for row in rows[name](run, result))
                sync(file)
        self.finished.update(run for run, _ in results)

    def tidy(self) -> None:
        """Leave in each file exactly the finished runs, in the config's order.

        Each file is replaced whole and is read by key, so a crash between two does no harm.
        """
        for name, columns in self._headers.items():
            path = self._path / name
            old = header(path)
            found = [(block.key, block.offset, block.size) for block in blocks(path)]
            kept = [block for block in found if block[0] in self.finished]
            kept.sort(key=lambda block: self._order.get(block[0], len(self._order)))
            first_line = csv_line(columns).encode()
            size = len(first_line) + sum(size for _, _, size in kept)
            if old == columns and kept == found and path.stat().st_size == size:
                continue
            with writing(path) as file:
                file.write(first_line)
                file.writelines(_copied(path, kept, old, columns))

    def _keep_inputs(self, folder: ResultsFolder) -> None:
        """The folder holds its own instances and references, so that it can be moved."""
        used = {run.instance for run in self.finished}
        for name, problem in self._plan.problems.items():
            if name not in used or not folder.instance_path(name).exists():
                with writing(folder.instance_path(name)) as file:
                    npz.write(problem, file)
            if name in self._plan.references:
                text = "\n".join(format_rows(self._plan.references[name])) + "\n"
                write_text(folder.reference_path(name), text, backup=True)
            elif name not in used:
                folder.reference_path(name).unlink(missing_ok=True)

    def _front_rows(self, run: RunKey, result: Result) -> Iterator[str]:
        padding = "," * (self._width - result.costs.shape[1])
        solutions = format_solutions(self._plan.problems[run.instance], result.solutions)
        for costs, solution in zip(format_rows(result.costs, ","), solutions, strict=True):
            yield f"{costs}{padding},{solution}"

    def _trace_rows(self, run: RunKey, result: Result) -> Iterator[str]:
        padding = "," * (self._width - result.costs.shape[1])
        for iteration, seconds, costs in result.trace:
            for point in format_rows(costs, ",") or ["," * (costs.shape[1] - 1)]:
                yield f"{iteration},{seconds:.6f},{point}{padding}"

    def _run_rows(self, run: RunKey, result: Result) -> Iterator[str]:
        reached = result.seconds_to_target
        cells = self._plan.batch.variants[run.variant] | {
            "seconds": f"{result.seconds:.6f}",
            "iterations": result.iterations,
            "moves": result.moves,
            "front_size": len(result.costs),
            "front_size_with_repeats": result.front_size_with_repeats,
            "seconds_to_target": None if reached is None else f"{reached:.6f}",
        }
        yield ",".join(_cell(cells.get(column)) for column in self._headers["runs.csv"][3:])


def _cell(value: object) -> str:
    if isinstance(value, float):
        return format_number(value)
    if isinstance(value, bool) or value is None:
        return "" if value is None else str(value).lower()
    return re.sub(r'^[-=+@]|[,"\r\n]', "_", str(value))  # A guest's path must stay one cell.


def _copied(
    path: Path, kept: list[tuple[RunKey, int, int]], old: list[str], new: list[str]
) -> Iterator[bytes]:
    """The kept blocks' lines, with blanks in any columns that the file has gained."""
    if not kept:
        return
    with path.open("rb") as file:
        for key, offset, size in kept:
            file.seek(offset)
            block = file.read(size)
            if old == new:
                yield block
                continue
            prefix = csv_line(key).rstrip().encode()
            for line in block.splitlines():
                cells = dict(zip(old[3:], line.rsplit(b",", len(old) - 3)[1:], strict=False))
                yield b",".join([prefix, *(cells.get(column, b"") for column in new[3:])]) + b"\n"
