"""What the diagnostics of traced runs plainly show: a search that froze, ended hot or stayed
infeasible. Each finding names the setting to change."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from mdaqap.analysis.cases import Run
from mdaqap.analysis.dataset import Dataset
from mdaqap.analysis.notes import named
from mdaqap.problems.arrays import Floats
from mdaqap.results.manifest import ANNEALERS
from mdaqap.solvers.base import Diagnostic

Settings = Mapping[str, Any]

_MOST_RUNS = 0.75  # Of a variant's on an instance must show a symptom.
_RARELY = 1e-3  # Of the iterations.
_EARLY = 0.5  # Of a run.
_STILL_HOT = 3  # Times the final temperature.
_HARDLY_COOLED, _NEARLY_ALWAYS = 0.5, 0.9  # Of the highest temperature, and of the iterations.


def _lengths(run: Run) -> Floats:
    """The iterations that each checkpoint's shares are of."""
    return np.ediff1d(run.diagnostics["iteration"], to_begin=run.diagnostics["iteration"][0])


def _counts(run: Run, column: str) -> Floats:
    return np.asarray(np.fmax(run.diagnostics[column], 0) * _lengths(run))


def _frozen_from(run: Run, _: Settings) -> float | None:
    """The share of the run after which it hardly moved, if that is early."""
    moves, lengths = _counts(run, "moved"), _lengths(run)
    later_moves, later = (own[::-1].cumsum()[::-1] for own in (moves, lengths))
    frozen = np.flatnonzero(later_moves < _RARELY * later)
    # One that never moves, such as `random`, has not frozen.
    if len(frozen) == 0 or frozen[0] == 0:
        return None
    share = float(1 - later[frozen[0]] / later[0])
    return share if share <= _EARLY else None


def _last_temperature_if_hot(run: Run, settings: Settings) -> float | None:
    last, (first, final, _) = Diagnostic(*run.diagnostics[-1].item()), run.used
    decay = settings.get("decay")
    if isinstance(decay, float) and "cooling" not in settings and first > final:
        # Under a time limit the last anneal is cut short, though earlier ones may have cooled.
        longest = min(last.iteration, settings.get("iterations") or math.inf)
        if first * (1 - decay) ** longest > _STILL_HOT * final < last.temperature:
            return last.temperature
    highest = np.fmax.reduce(run.diagnostics["temperature"], initial=first)
    is_hot = last.moved > _NEARLY_ALWAYS and last.temperature > _HARDLY_COOLED * highest
    is_restarted = settings["algorithm"] in ANNEALERS and first * _HARDLY_COOLED > final
    return (
        last.temperature if is_hot and not (is_restarted and settings.get("time_limit")) else None
    )


def _feasible_share_if_low(run: Run, _: Settings) -> float | None:
    share = float(_counts(run, "feasible").sum() / _lengths(run).sum())
    return share if share < _RARELY else None


def _against_freezing(settings: Settings) -> str:
    if settings["algorithm"] not in ANNEALERS:
        return "Raise cold" if "cold" in settings else "Raise its final temperature"
    if "cooling" in settings:
        return "Have its cooling fall more slowly"
    if settings["decay"] == "auto":
        return "Raise final_temperature"
    return "Lower decay or set it to auto, or raise final_temperature"


def _against_heat(settings: Settings) -> str:
    if settings["algorithm"] not in ANNEALERS:
        return "Lower cold" if "cold" in settings else "Lower its final temperature"
    first, last = settings["initial_temperature"], settings["final_temperature"]
    is_level = "auto" not in (first, last) and last >= _HARDLY_COOLED * first
    if is_level or settings["decay"] == "auto" or "cooling" in settings:
        return "Lower final_temperature"
    return "Raise decay or set it to auto, or raise iterations"


def _against_infeasibility(settings: Settings) -> str:
    return "Raise penalty" + " or set it to auto" * (settings.get("penalty") != "auto")


class _Symptom(NamedTuple):
    measure: Callable[[Run, Settings], float | None]
    """None for a run that does not have it."""
    words: str
    evidence: str
    advice: Callable[[Settings], str]


_FROZE = _Symptom(
    _frozen_from, "froze early", "hardly moved after {:.0%} of the iterations", _against_freezing
)
_HOT = _Symptom(
    _last_temperature_if_hot, "ended hot", "ended at a temperature of {:.2g}", _against_heat
)
_INFEASIBLE = _Symptom(
    _feasible_share_if_low,
    "hardly ever had a feasible solution",
    "had one in {:.2%} of the iterations",
    _against_infeasibility,
)


def symptoms(dataset: Dataset) -> list[str]:
    """Variants that have one symptom on as many instances, and one cure, share a sentence."""
    found: dict[tuple[_Symptom, str, str], dict[str, list[float]]] = defaultdict(dict)
    for variant, settings in dataset.variants.items():
        every = (case.runs.get(variant, []) for case in dataset.cases.values())
        traced = [own for runs in every if (own := [run for run in runs if run.has_diagnostics])]
        for symptom in (_FROZE, _HOT, _INFEASIBLE):
            shown = list(filter(None, (_values(symptom, runs, settings) for runs in traced)))
            if not shown:
                continue
            where = f" on {len(shown)} of {len(traced)} instances" * (len(traced) > 1)
            advice = symptom.advice(settings)
            if symptom is _INFEASIBLE and any(_values(_HOT, runs, settings) for runs in traced):
                advice = _against_heat(settings)  # No penalty holds a hot search.
            found[symptom, where, advice][variant] = [value for own in shown for value in own]
    return [
        f"{named(dataset, list(values))} {symptom.words}{where}: a typical run "
        f"{symptom.evidence.format(median(v for own in values.values() for v in own))}. {advice}."
        for (symptom, where, advice), values in found.items()
    ]


def _values(symptom: _Symptom, runs: list[Run], settings: Settings) -> list[float]:
    """Nothing, unless most of these runs have the symptom."""
    values = [value for run in runs if (value := symptom.measure(run, settings)) is not None]
    return values if len(values) >= _MOST_RUNS * len(runs) else []
