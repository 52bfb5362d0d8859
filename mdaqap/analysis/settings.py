"""The settings in which variants differ, and the labels that say so."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from mdaqap.analysis.indicators import INDICATORS
from mdaqap.results.manifest import ANNEALERS, DIGESTS, INCIDENTAL
from mdaqap.solvers.algorithms import ALGORITHMS, SETTINGS, names_rule
from mdaqap.solvers.external.commands import program_name
from mdaqap.solvers.setting_info import SettingInfo

Settings = Mapping[str, Any]

_TITLES = {
    "da": "DA",
    "sbda": "SB-DA",
    "mda": "MDA",
    "mosa": "MOSA",
    "psa": "PSA",
    "amosa": "AMOSA",
    "nsga2": "NSGA-II",
    "nsga3": "NSGA-III",
    "moead": "MOEA/D",
    "smsemoa": "SMS-EMOA",
}
# A solver's option with one of these names would hide a column, so it gets a prefix.
_TAKEN = re.compile(
    r"instance|variant|seed|label|runs|algorithm|sampler|command|time_limit|start|target|trace|"
    rf"({'|'.join(INDICATORS)})(_.*)?"
)


def flat(settings: Settings) -> dict[str, Any]:
    """With a solver's own options beside the rest, and without those that are not set."""
    own = {
        key: value
        for key, value in settings.items()
        if key not in (*DIGESTS, *INCIDENTAL, "options")
    }
    for key, value in settings.get("options", {}).items():
        name = f"options.{key}" if _TAKEN.fullmatch(key) or key in settings else key
        own[name] = json.dumps(value) if value is None or isinstance(value, list | dict) else value
    return {k: v for k, v in own.items() if v is not None and (k, v) != ("trace", 0)}


def with_defaults(variants: Mapping[str, Settings]) -> dict[str, dict[str, Any]]:
    """Some settings are stored only when changed. If any variant has one, so do its peers."""
    used = {key for settings in variants.values() for key in settings}
    filled = {name: dict(settings) for name, settings in variants.items()}
    for settings in filled.values():
        if entry := ALGORITHMS.get(settings.get("algorithm", "")):
            for key in (used - settings.keys()) & set(entry.keys):
                if default := entry.default(key):
                    settings[key] = default
    return filled


def differing(variants: Iterable[Settings]) -> list[str]:
    """The keys of `flat` that do not have one value in all these variants."""
    rows = [flat(settings) for settings in variants if settings]
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if len({row.get(key) for row in rows}) > 1]


def algorithm_of(settings: Settings) -> str:
    """Two dimod samplers count as two algorithms, and so do two searches or two programs."""
    if "command" in settings:
        return f"program:{program_name(settings['command'])}"
    return str(settings.get("sampler") or settings.get("search") or settings["algorithm"])


def time_limit_of(settings: Settings) -> float | None:
    """An anytime algorithm with no budget has a limit by default."""
    entry = ALGORITHMS.get(settings.get("algorithm", ""))
    default = (
        entry.settings.default_time_limit if entry and not settings.get("iterations") else None
    )
    return settings.get("time_limit") or default


def title_of(algorithm: str) -> str:
    return _TITLES.get(algorithm, algorithm.rpartition(":")[2])


def labels_for(variants: Mapping[str, Settings], stems: Mapping[str, str | None]) -> dict[str, str]:
    """Each is its block's label or name, or else its algorithm, and then what sets it apart."""
    blocks, algorithms = defaultdict(list), defaultdict(list)
    for name, settings in variants.items():
        blocks[stems.get(name, name)].append(settings)
        if settings:
            algorithms[algorithm_of(settings)].append(settings)

    labels = {}
    for stem, group in blocks.items():
        members = [name for name in variants if stems.get(name, name) == stem]
        for algorithm in {algorithm_of(own) for own in group if own}:
            own = [name for name in members if algorithm_of(variants[name]) == algorithm]
            start = [stem] if stem else []
            if not stem or len(own) < len(members):
                start.append(title_of(algorithm))
            peers = [variants[name] for name in own] if stem else algorithms[algorithm]
            usual = _usual_values(peers)
            for name in own:
                labels[name] = ", ".join([*start, *_words(flat(variants[name]), usual)])
    labels = {name: labels.get(name, name) for name in variants}
    counts = Counter(labels.values())
    return {name: label if counts[label] == 1 else name for name, label in labels.items()}


def setting_words(key: str) -> str:
    return key.removeprefix("options.").replace("_", " ")


def value_words(value: Any) -> str:
    if value is None:
        return "default"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float):
        return str(value)
    plain = f"{value:.12g}" if isinstance(value, float) else str(value)
    short = _with_exponent(value)
    is_count = isinstance(value, int) and abs(value) < 10**6
    is_shorter = "e" in plain or (len(short) + 1 < len(plain) and abs(value) >= 1)
    return short if is_shorter and not is_count else plain


def series_words(values: list[Any]) -> list[str]:
    """For the ticks of an axis, where either every number has an exponent or none has."""
    numbers = [value for value in values if is_number(value) and value]
    has_exponent = any("e" in value_words(value) for value in numbers)
    return [
        _with_exponent(own) if has_exponent and is_number(own) and own else value_words(own)
        for own in values
    ]


def _with_exponent(value: float) -> str:
    digits, exponent = f"{value:.11e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"


_NONE_IS_USUAL = object()


def _usual_values(peers: list[Settings]) -> dict[str, Any]:
    """For each setting that differs, the value that most have, which then goes without saying.

    So a sweep of one setting at a time names just that one. A full grid has no such values.
    """
    rows, usual = list(map(flat, peers)), {}
    keys = [key for key in differing(peers) if key != "trace"]
    if len({tuple(row.get(key) for key in keys) for row in rows}) < len(rows):
        keys = differing(peers)  # Tracing changes no result, and is named only if nothing else is.
    for key in keys:
        value, count = Counter(row.get(key) for row in rows).most_common(1)[0]
        is_usual = 2 * count > len(rows) and len(keys) > 1 and not names_rule(key, value)
        usual[key] = value if is_usual else _NONE_IS_USUAL
    return usual


def _words(row: dict[str, Any], usual: dict[str, Any]) -> list[str]:
    keys = [key for key in usual if row.get(key) != usual[key]]
    if row["algorithm"] in ANNEALERS:
        keys = [key for key in keys if key in row or key in SETTINGS]  # Not other rules' options.
    return [_phrase(key, row.get(key)) for key in keys]


def _phrase(key: str, value: Any) -> str:
    about = SETTINGS.get(key, SettingInfo())
    if value is None:
        return f"{'default' if about.is_stored_if_unused else 'no'} {setting_words(key)}"
    if about.label:
        return about.label.format(value_words(value))
    return about.word_for(value) or f"{setting_words(key)} {value_words(value)}"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
