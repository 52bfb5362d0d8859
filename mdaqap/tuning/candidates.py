"""Candidates, and running them on the (instance, seed) pairs that they all share."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from statistics import fmean
from threading import Event

import numpy as np

from mdaqap._system import workers
from mdaqap._system.machine import this_machine
from mdaqap._system.privacy import scrubbed
from mdaqap.errors import InputError
from mdaqap.results.code_record import CodeRecord
from mdaqap.results.manifest import RunKey
from mdaqap.results.revisions import why_not_pooled
from mdaqap.solvers.base import Result
from mdaqap.study.local import RunOutcome
from mdaqap.study.runner import Runner
from mdaqap.study.watching import Watch
from mdaqap.tuning.journal import Entry, Journal
from mdaqap.tuning.scores import Scorer
from mdaqap.tuning.space import Point
from mdaqap.tuning.task import Task, Values

_SEEDS = 2**31  # Some samplers take no larger seed.


@dataclass(eq=False)
class Candidate:
    trial: int
    origin: str
    """`default`, `auto` or `search`."""
    values: Values
    point: Point | None
    scores: list[float] = field(default_factory=list)
    """On the first pairs, in their order."""
    instances: list[str] = field(default_factory=list)
    runs: int = 0
    seconds: float = 0.0
    error: str = ""
    is_dropped: bool = False

    def score(self, pairs: int | None = None) -> float:
        """The mean over the instances of its mean on each, on this many pairs or on all."""
        by_instance = defaultdict(list)
        for instance, score in zip(self.instances[:pairs], self.scores, strict=False):
            by_instance[instance].append(score)
        return fmean(map(fmean, by_instance.values()))


class Evaluator:
    """A run that is in the journal is not done again."""

    def __init__(
        self,
        task: Task,
        seed: int,
        scorers: dict[str, Scorer],
        journal: Journal,
        runner: Runner,
        stop: Event,
        on_progress: Callable[[int], None],
    ) -> None:
        self.spent = 0
        """The runs that the candidates have had."""
        self._task, self._scorers, self._journal = task, scorers, journal
        self._runner, self._stop, self._on_progress = runner, stop, on_progress
        self._more_pairs = _pairs(list(scorers), seed, set(task.config.seeds))
        self._pairs: list[tuple[str, int]] = []
        self._watch = Watch(task.default, task.config.folder)
        if entry := journal.find("code", 0):
            stored = CodeRecord(**{key: own for key, own in entry.items() if key != "code"})
            for change in self._watch.changes(stored):
                raise InputError(
                    f"{journal.folder}: holds a tuning of other code: {change}. Undo the change, "
                    "or choose another `out`."
                )
            self._watch.resume(stored, [])

    def run(self, candidates: list[Candidate], pairs: int) -> None:
        """Give each a score on the first so many pairs. Raises `KeyboardInterrupt` if stopped."""
        self._pairs += islice(self._more_pairs, max(pairs - len(self._pairs), 0))
        wanted = [
            (own, RunKey(instance, self._variant(own), seed))
            for own in candidates
            for instance, seed in self._pairs[len(own.scores) : pairs]
        ]
        # By instance, since a worker process holds one problem at a time.
        missing = sorted(run for _, run in wanted if not self._journal.find("run", run))
        done = self.spent + len(wanted) - len(missing)
        for run in missing:
            self._check_release(run)
        for outcomes in self._runner.run(missing) if missing else ():
            before = self._watch.record.model_dump()
            entries, record = list(map(self._entry, outcomes)), self._watch.record.model_dump()
            is_new = record != before or (record["files"] and not self._journal.find("code", 0))
            self._journal.add([*[{"code": 0, **record}] * bool(is_new), *entries])
            done += len(outcomes)
            self._on_progress(done)
        if self._stop.is_set():
            raise KeyboardInterrupt
        self.spent += len(wanted)
        for candidate, run in wanted:
            entry = self._journal.find("run", run) or {}
            candidate.runs += 1
            candidate.seconds += entry.get("seconds", 0)
            candidate.error = candidate.error or entry.get("error", "")
            if not candidate.error:
                candidate.scores.append(entry["score"])
                candidate.instances.append(run.instance)

    def _variant(self, candidate: Candidate) -> str:
        """Its name in the plan, to which it is added if need be."""
        plan, name = self._task.plan, str(candidate.trial)
        if name not in plan.solvers:
            default = next(iter(plan.solvers))
            plan.solvers[name] = self._task.solver_with(candidate.values)
            plan.start_target.update(
                {(own, name): plan.start_target[own, default] for own in plan.problems}
            )
        return name

    def _check_release(self, run: RunKey) -> None:
        plan, versions = self._task.plan, (self._journal.versions, this_machine().versions)
        if versions[0] != versions[1]:
            settings, record = plan.solvers[run.variant].describe(), plan.records[run.instance]
            if reason := why_not_pooled(settings, record, *versions):
                raise InputError(
                    f"{self._journal.folder}: no runs can be added to its tuning, since {reason}. "
                    "Choose another `out`."
                )

    def _entry(self, outcome: RunOutcome) -> Entry:
        run, result = outcome
        if not isinstance(result, Result):
            return {"run": run, "error": scrubbed(workers.described(result), self._watch.folder)}
        if result._usage:
            self._watch.add(result._usage)
        scorer = self._scorers[run.instance]
        found_at = result.seconds if result._found_at is None else result._found_at
        score = scorer.score(result.costs, result.seconds_to_target, found_at)
        return {"run": run, "score": score, "seconds": round(result.seconds, 6)}


def _pairs(instances: list[str], seed: int, reserved: Collection[int]) -> Iterator[tuple[str, int]]:
    """Every instance in turn, again and again. The seeds that check the winner are left out."""
    rng = np.random.default_rng(seed)
    order, used = rng.permutation(sorted(instances)).tolist(), set(reserved)
    while True:
        if (own := int(rng.integers(_SEEDS))) not in used:
            used.add(own)
            yield from ((instance, own) for instance in order)
