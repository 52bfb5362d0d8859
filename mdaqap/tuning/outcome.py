"""What a tuning found: its table of trials, and its findings in words."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mdaqap.analysis.comparisons import Verdict
from mdaqap.analysis.settings import value_words
from mdaqap.errors import counted
from mdaqap.tuning.candidates import Candidate
from mdaqap.tuning.comparison import Comparison
from mdaqap.tuning.importance import importances
from mdaqap.tuning.race import Search
from mdaqap.tuning.ranges import Interval
from mdaqap.tuning.scores import QUALITY, Scale, scale_for
from mdaqap.tuning.task import Task

_COLUMNS = ("trial", "origin", "runs", "score", "dropped", "seconds", "error")
_EDGE = 0.03  # The share of an interval within which a value counts as being at its end.
_DECIMALS = 3


@dataclass(frozen=True)
class Outcome:
    task: Task
    search: Search
    winner: Candidate
    comparison: Comparison

    @property
    def searched(self) -> list[Candidate]:
        """The candidates from within the ranges that did not fail."""
        return [own for own in self.search.candidates if own.point and not own.error]

    @cached_property
    def importances(self) -> dict[str, float]:
        points = [own.point for own in self.searched if own.point]
        return importances(self.task.ranges, points, list(map(self.search.estimate, self.searched)))

    @property
    def scale(self) -> Scale:
        return scale_for(self.task.default.settings, list(self.task.plan.problems.values()))

    @property
    def keys(self) -> list[str]:
        """The settings in which candidates differ."""
        tried = (key for candidate in self.search.candidates for key in candidate.values)
        return list(dict.fromkeys([*self.task.ranges, *tried]))

    @property
    def _default_options(self) -> dict[str, Any]:
        given = getattr(self.task.default.settings, "options", {})
        return {
            key if self.task.is_option(key) else f"options.{key}": own for key, own in given.items()
        }

    def values_of(self, candidate: Candidate) -> dict[str, Any]:
        """With the default for each that it leaves alone. None if that depends on the instance."""
        defaults = self.task.default.settings.model_dump()
        options = self._default_options
        known = defaults | options if not self.task.default.is_external else options
        known |= candidate.values
        return {key: known.get(key) for key in self.keys}

    def trials(self) -> pd.DataFrame:
        rows = [
            {"trial": own.trial, "origin": own.origin}
            | {
                f"options.{key}" if key in _COLUMNS else key: _cell(value)
                for key, value in self.values_of(own).items()
            }
            | {"runs": own.runs, "score": math.nan if own.error else own.score()}
            | {"dropped": own.is_dropped or bool(own.error), "seconds": round(own.seconds, 6)}
            | {"error": own.error}
            for own in self.search.candidates
        ]
        # As objects, whole numbers stay whole beside a blank.
        frame = pd.DataFrame(rows, dtype=object)
        return frame.astype({key: type(rows[0][key]) for key in _COLUMNS})

    def findings(self) -> list[str]:
        candidates = self.search.candidates
        runs = counted(sum(own.runs for own in candidates), "run")
        winner = {"default": "the default settings", "auto": "the auto settings"}.get(
            self.winner.origin, f"trial {self.winner.trial}"
        )
        return [
            f"The best of {counted(len(candidates), 'candidate')}, after {runs}, is {winner}.",
            *self._on_comparison(),
        ]

    def notes(self) -> list[str]:
        notes, failed = [], [own for own in self.search.candidates if own.error]
        if failed:
            notes.append(
                f"{counted(len(failed), 'candidate')} failed; trials.csv says why. The first was "
                f"trial {failed[0].trial}: {failed[0].error}"
            )
        for key, position in (self.winner.point or {}).items():
            is_at_end = min(position, 1 - position) < _EDGE
            if (
                self.task.has_own_ranges
                and isinstance(self.task.ranges[key], Interval)
                and is_at_end
            ):
                notes.append(
                    f"The best {key}, {value_words(self.winner.values[key])}, is at an end of its "
                    "range, so a wider range may do better."
                )
        if self.task.check_plan is self.task.plan:
            notes.append(
                "The winner was checked on the instances that it was tuned on. To see whether it "
                "suits others, add test_instances."
            )
        return notes

    def _on_comparison(self) -> list[str]:
        plan = self.task.check_plan
        kind = "instance" if plan is self.task.plan else "test instance"
        where = (
            f"With {counted(len(plan.batch.seeds), 'fresh seed')} on "
            f"{counted(len(plan.problems), kind)}, its mean {self.scale.words} is"
        )
        means = [self.comparison.mean(name).value for name in self.comparison.variants]
        words = score_words(means)
        if len(means) == 1:
            return [f"{where} {words[0]}.", "The default settings failed, so were not compared."]
        if self.winner.origin == "default":
            return [f"{where} {words[0]}.", "Tuning found nothing better than the default."]
        test = self.comparison.test()
        better = test.verdict
        verdict = "is no better than the default: the difference is not significant"
        if better is Verdict.A and means[0] > means[1]:
            verdict = "is significantly better than the default"
        elif better is Verdict.B or means[0] < means[1]:
            verdict = "is no better than the default, and scores lower"
        elif better is Verdict.TOO_FEW:
            verdict = "cannot be shown to be better than the default with so few seeds"
        is_below_zero = self.scale is QUALITY and min(means) < 0
        meaning = " Fronts too poor to have any hypervolume score below 0." if is_below_zero else ""
        scores = f"{where} {words[0]}, against the default's {words[1]}.{meaning}"
        if better is Verdict.NOT_COMPARABLE:
            return [scores, f"It is not comparable with the default: {test.reason}."]
        p = "" if math.isnan(test.p) else f" (p = {test.p:.2g} in Wilcoxon's signed-rank test)"
        return [scores, f"It {verdict}{p}."]


def score_words(scores: list[float]) -> list[str]:
    """With enough decimals to tell them apart."""
    gap = max(scores) - min(scores)
    decimals = min(max(_DECIMALS, 1 - math.floor(math.log10(gap))), 8) if gap else _DECIMALS
    return [f"{round(score, decimals) + 0.0:.{decimals}f}" for score in scores]


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value
