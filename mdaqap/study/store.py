"""Writing a results folder so that no finished run is ever lost or done twice.

A run is finished once it is in the journal. The CSV files follow: a run is added to each, and one
that has been changed, or that another program had open, is written afresh from the journal.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from threading import Event

from mdaqap._system import files, workers
from mdaqap._system.machine import Machine, this_machine
from mdaqap._system.privacy import scrubbed
from mdaqap.errors import InputError, MdaqapError, RunError, counted, notify
from mdaqap.problems import Problem
from mdaqap.results import journal
from mdaqap.results.csv_file import CsvFile
from mdaqap.results.exports import exports_of, has_diagnostics
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.fronts import encoded, number_or_blank
from mdaqap.results.journal import ANSWERED, USED, Record
from mdaqap.results.locking import locked
from mdaqap.results.manifest import RunKey
from mdaqap.results.readme import write_readme
from mdaqap.solvers.base import Result
from mdaqap.study.kept_code import Copier, remove_unused
from mdaqap.study.kept_inputs import keep_inputs
from mdaqap.study.plan import Plan
from mdaqap.study.provenance import check_compatible, new_manifest, runs_to_redo, stale_failures
from mdaqap.study.stored_code import StoredWatch

FINISHED, TUNING_JOURNAL = "finished", "tuning.jsonl"
_MOST_NAMED = 5
_OWN_FILES = (
    "runs.csv",
    "fronts.csv",
    "traces.csv",
    "diagnostics.csv",
    "instances",
    "references",
    journal.NAME,
)


def log_path(folder: Path, run: RunKey) -> Path:
    return folder / "logs" / f"{run.instance}.{run.variant}.{run.seed}.log"


def earlier_results(path: Path) -> ResultsFolder | None:
    """None if there is no results folder yet, and one could be made there."""
    files.check_writable(path, folder=True)
    if (path / "manifest.json").exists():
        return ResultsFolder(path)
    if (path / TUNING_JOURNAL).exists():
        raise InputError(f"{path}: is a folder of 'mdaqap tune'; choose another `out`.")
    for name in _OWN_FILES:
        if (path / name).exists():
            raise InputError(
                f"{path}: holds '{name}' but is no results folder; choose another `out`."
            )
    return None


@contextmanager
def open_store(
    path: Path, plan: Plan, earlier: ResultsFolder | None, stop: Event
) -> Iterator["Store"]:
    """`earlier` is the folder as it was read for planning."""
    with locked(path):
        if earlier is None or earlier.has_changed():
            earlier = earlier_results(path)
        yield Store(path, plan, earlier, stop)


class Store:
    def __init__(self, path: Path, plan: Plan, earlier: ResultsFolder | None, stop: Event) -> None:
        self._path, self._plan, self._stop = path, plan, stop
        if earlier:
            check_compatible(earlier, plan)
        withdrawn = (
            runs_to_redo(earlier, plan) | stale_failures(earlier, plan) if earlier else set()
        )
        self._manifest, self._said = new_manifest(plan, earlier, withdrawn), set[str]()
        self._copier = Copier(path, plan.sources.folder, plan.sources.config)
        self._open(earlier, withdrawn)

    def missing(self) -> list[RunKey]:
        return [run for run in self._plan.runs() if run not in self._journal.finished]

    def add(self, results: dict[RunKey, Result], failures: dict[RunKey, Exception]) -> None:
        """Store these durably. A run that used other code than the rest moves to `failures`."""
        if not results and not failures:
            return
        files.wait_until_free(self._journal.path, self._stop)
        self._reopen_if_changed()
        self._watch(results, failures)
        self._write_logs(results, failures)
        records = {
            run: _record(self._plan.problems[run.instance], result, self._manifest.machine)
            for run, result in results.items()
        }
        self._journal.add_finished(records)
        self._journal.add_failed(
            {run: self._scrubbed(workers.described(why)) for run, why in failures.items()}
        )
        self._journal_as_left, self._is_in_order = files.identity(self._journal.path), False
        for table in self._tables:
            with suppress(files.InUseError):  # It catches up once it is free.
                if table.is_as_left:
                    table.append(records)
                elif not files.is_in_use(table.path):
                    table.rewrite(self._journal.finished)

    def close(self) -> None:
        """Put the files in the config's order, and mark the folder if nothing is left to do."""
        if not self._stop.is_set():
            self._reopen_if_changed()
            if not self._is_in_order or self._behind():
                self._rewrite_tables()
        if behind := self._behind():
            notify(
                f"{self._path}: every finished run is in its journal, but {' and '.join(behind)} "
                "could not be updated. Close whatever has that open, and give this command again."
            )
            return
        if not self._stop.is_set() and not self.missing():
            files.write_text(self._path / FINISHED, f"{counted(len(self._plan.runs()), 'run')}\n")

    def _open(self, earlier: ResultsFolder | None, redone: set[RunKey]) -> None:
        """Bring the journal into line with what was found on opening, and all else with that."""
        kept = earlier.runs.keys() - redone if earlier else set()
        if not kept.issuperset(self._plan.runs()):
            with files.reporting_failure(self._path / FINISHED):
                (self._path / FINISHED).unlink(missing_ok=True)
        self._journal = earlier.journal if earlier else journal.Journal(self._path, self._manifest)
        if earlier:  # This comes first. Once the manifest has changed, a name may mean another run.
            earlier.update_journal()
            for run in redone & self._journal.failed.keys():
                with suppress(OSError):
                    log_path(self._path, run).unlink()
            self._journal.add_deleted(sorted(redone))
        self._write_manifest()
        self._journal.withdrawals = len(self._manifest.withdrawals)
        self._copy_code(self._plan.watches, is_thorough=True)
        self._journal.add_deleted(())  # So that there is a journal to watch.
        self._journal_as_left = files.identity(self._journal.path)
        keep_inputs(ResultsFolder(self._path), self._plan, {run.instance for run in kept})
        write_readme(self._path, self._manifest)
        self._rewrite_tables()

    def _watch(self, results: dict[RunKey, Result], failures: dict[RunKey, Exception]) -> None:
        """The manifest says what a run used before the journal says that it finished."""
        watches = self._plan.watches
        variants = watches.keys() & {run.variant for run in results}
        texts = {name: watches[name].record.model_dump_json() for name in variants}
        for run, result in list(results.items()):
            try:
                if run.variant in watches and result._usage:
                    watches[run.variant].add(result._usage)
            except MdaqapError as error:
                failures[run] = error
                del results[run]
        if grown := [n for n, text in texts.items() if watches[n].record.model_dump_json() != text]:
            self._copy_code(grown, is_thorough=False)

    def _copy_code(self, variants: Iterable[str], *, is_thorough: bool) -> None:
        left_out: dict[str, str] = {}
        for watch in (self._plan.watches[name] for name in variants):
            if isinstance(watch, StoredWatch):
                watch.copy_to(self._path)
            else:
                left_out |= self._copier.copy(watch, is_thorough=is_thorough)
        if self._plan.watches:
            self._write_manifest()
        remove_unused(self._path, self._manifest.code.values())
        if new := [f"{name} ({why})" for name, why in left_out.items() if name not in self._said]:
            self._said |= left_out.keys()
            more = f", and {len(new) - _MOST_NAMED:,} more" * (len(new) > _MOST_NAMED)
            notify(
                f"{self._path} keeps the hash but no copy of {', '.join(new[:_MOST_NAMED])}{more}. "
                "'mdaqap rerun' will ask for those. To have one copied, name it in depends."
            )

    def _scrubbed(self, text: str) -> str:
        return scrubbed(text, self._plan.sources.folder)

    def _reopen_if_changed(self) -> None:
        """The journal or the whole folder may have been deleted while the batch ran."""
        has_manifest = (self._path / "manifest.json").exists()
        if not has_manifest or files.identity(self._journal.path) != self._journal_as_left:
            self._write_manifest()
            notify(f"{self._path}: its files changed during the batch, so they were read again.")
            self._open(ResultsFolder(self._path), set())

    def _write_manifest(self) -> None:
        text = self._manifest.model_dump_json(indent=1) + "\n"
        files.write_text(self._path / "manifest.json", text)

    def _write_logs(self, results: dict[RunKey, Result], failures: dict[RunKey, Exception]) -> None:
        with suppress(PermissionError, files.InUseError):  # Somebody is reading an earlier one.
            for run in results.keys() & self._journal.failed.keys():
                log_path(self._path, run).unlink(missing_ok=True)
            for run, error in failures.items():
                if isinstance(error, RunError):
                    text = f"{error.output}\n{run}: {error}\n"
                    files.write_text(log_path(self._path, run), self._scrubbed(text).lstrip())

    def _rewrite_tables(self) -> None:
        """With the finished runs, in the config's order."""
        manifest, finished = self._manifest, self._journal.finished
        objectives = {name: len(record.sense) for name, record in manifest.instances.items()}
        exports = exports_of(manifest.variants, objectives)
        if not any(settings.get("trace") for settings in manifest.variants.values()):
            del exports["traces"]
        if not any(map(has_diagnostics, manifest.variants.values())):
            del exports["diagnostics"]
        self._tables = [
            CsvFile(self._path / f"{name}.csv", export, self._journal.deleted)
            for name, export in exports.items()
        ]
        planned = (run for batch in self._manifest.batches for run in batch.runs())
        runs = {run: finished[run] for run in chain(planned, finished) if run in finished}
        for table in self._tables:
            with suppress(files.InUseError):
                table.rewrite(runs)
        self._is_in_order = True

    def _behind(self) -> list[str]:
        return [table.path.name for table in self._tables if not table.is_as_left]


def _record(problem: Problem, result: Result, usual: Machine) -> Record:
    reached = result.seconds_to_target
    measures = {
        "seconds": f"{result.seconds:.6f}",
        "iterations": str(result.iterations),
        "moves": str(result.moves),
        "front_size": str(len(result.costs)),
        "front_size_with_repeats": str(result.front_size_with_repeats),
        "seconds_to_target": "" if reached is None else f"{reached:.6f}",
        "cpu_seconds": "" if result.cpu_seconds is None else f"{result.cpu_seconds:.6f}",
    }
    measures |= {
        key: own for key, own in zip(USED, map(number_or_blank, result._used), strict=True) if own
    }
    if result._found_at is not None:
        measures[ANSWERED] = f"{result._found_at:.6f}"
    lines = encoded(problem, result)
    machine = result._machine or this_machine()
    return Record(measures, lambda: lines, None if machine == usual else machine)
