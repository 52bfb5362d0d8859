"""The names under which variants are stored.

A variant is known by its settings. If the folder has a variant with the same settings, the name
that it has there is kept, so that no run is done twice when the config grows or shrinks.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from mdaqap._system.privacy import redacted
from mdaqap.errors import InputError, located
from mdaqap.results.manifest import DIGESTS, INCIDENTAL
from mdaqap.results.names import check_name
from mdaqap.solvers.algorithms import SETTINGS, algorithm_named
from mdaqap.solvers.external.commands import program_name
from mdaqap.study.solving.solver import Solver
from mdaqap.study.variants import Variant, algorithms_of

_LONGEST_NAME = 90


class Stored(NamedTuple):
    """The variants that a results folder has."""

    settings: Mapping[str, dict[str, Any]]
    fixed: Collection[str]
    """The names that cannot be given to other settings, since they have runs."""
    blocks: Mapping[str, str] = {}
    """The name of each variant's block, if that has one."""


NOTHING_STORED = Stored({}, ())


def name_variants(variants: list[Variant], stored: Stored = NOTHING_STORED) -> dict[str, Variant]:
    """In the config's order. An unnamed variant that is there twice is kept once."""
    by_settings = defaultdict(list)
    for name in sorted(stored.settings, key=lambda name: name not in stored.fixed):
        by_settings[_identity(stored.settings[name])].append(name)
    twins = [by_settings[_identity(variant.solver.describe())] for variant in variants]
    names = _names_of_named(variants, twins, stored)
    taken = {name.casefold(): place for place, name in names.items()}

    unnamed: dict[str, int] = {}
    for place, variant in enumerate(variants):
        same_name = None if place in names else taken.get(_plain_name(variant).casefold())
        is_repeat = same_name is not None and variants[same_name].solver == variant.solver
        if place not in names and not is_repeat:
            unnamed.setdefault(_identity(variant.solver.describe()), place)

    def claim(place: int, candidates: list[str]) -> None:
        for name in [name for name in candidates if name.casefold() not in taken][:1]:
            with located("variants"):
                names[place] = check_name(name)
            taken[name.casefold()] = place

    for place in unnamed.values():
        own = _own_names(variants[place])
        claim(place, sorted(twins[place], key=lambda n: (n not in stored.fixed, n not in own)))
    fixed = {name.casefold() for name in stored.fixed}
    # A variant whose plain name leaves nothing out has the first call on that name.
    for place in sorted(unnamed.values(), key=lambda place: len(_own_names(variants[place]))):
        if place not in names:
            claim(place, [n for n in _own_names(variants[place]) if n.casefold() not in fixed])
    return {names[place]: variants[place] for place in sorted(names)}


def short_name(solver: Solver) -> str:
    """An external solver goes by the name of its function, class or program."""
    if command := getattr(solver.settings, "command", None):
        return program_name(command)
    return str(getattr(solver.settings, "sampler", solver.algorithm)).rpartition(":")[2]


def _names_of_named(
    variants: list[Variant], twins: list[list[str]], stored: Stored
) -> dict[int, str]:
    """A block's name gains endings when its grid grows, and loses them when that shrinks."""
    names, seen = {}, dict[str, Variant]()
    for place, variant in enumerate(variants):
        if "name" not in variant.block:
            continue
        is_alone = len(algorithms_of(variant.block)) == 1
        parts = [] if is_alone else [short_name(variant.solver)]
        name = "-".join([*variant.block["name"].values, *parts, *_endings(variant.varied)])
        earlier = seen.get(name.casefold())
        if earlier and earlier.block is variant.block and earlier.solver == variant.solver:
            continue  # Such as from `decay: [0.01, 1e-2]`.
        with located(variant.block["name"].place):
            if check_name(name).casefold() in seen:
                raise InputError(f"two variants are named '{name}'; rename one.")
        names[place] = name
        seen[name.casefold()] = variant
    claimed = {n for place, n in names.items() if n in twins[place] or n not in stored.fixed}
    for place, name in names.items():
        if name in twins[place] and name in stored.fixed:
            continue
        block = variants[place].block["name"].values[0]
        kin = (n for n in twins[place] if n not in claimed and stored.blocks.get(n) == block)
        names[place] = next(kin, name)
        claimed.add(names[place])
    return names


def _own_names(variant: Variant) -> list[str]:
    """From the plainest to one that no other settings share."""
    plain, full = _plain_name(variant), _name_without(variant.solver, ())
    digest = hashlib.sha256(_identity(variant.solver.describe()).encode()).hexdigest()[:8]
    return list(dict.fromkeys([plain, full, f"{full[: _LONGEST_NAME - 9]}-{digest}"]))


def _plain_name(variant: Variant) -> str:
    return _name_without(variant.solver, {"target"} - variant.varied.keys())


def _name_without(solver: Solver, unnamed: Collection[str]) -> str:
    entry = algorithm_named(solver.algorithm)
    always = [key for key in reversed(entry.keys) if entry.about(key).is_always_named]
    given = set(solver.settings.model_dump(exclude_defaults=True))
    given -= {*unnamed, "sampler", "command", "depends", *INCIDENTAL}
    keys = [*always, *(key for key in entry.keys if key in given)]
    keys.sort(key=lambda key: key == "trace")  # It says the least, so it goes last.
    values = {key: getattr(solver.settings, key) for key in keys}
    name = "-".join([short_name(solver), *_endings(values)])
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 9]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name


def _endings(values: Mapping[str, Any]) -> list[str]:
    return [_ending(key, redacted(value)) for key, value in values.items() if value != {}]


def _ending(key: str, value: Any) -> str:
    if key in SETTINGS and (word := SETTINGS[key].word_for(value)):
        return re.sub(r"[^\w.-]+", "_", word)
    if key == "command" and isinstance(value, str):
        return f"{program_name(value)}-{hashlib.sha256(value.encode()).hexdigest()[:4]}"
    if isinstance(value, dict):
        return "-".join(_endings(value))
    if isinstance(value, str | list):
        return f"{key}=" + re.sub(r"[^\w.]+", "_", str(value)).strip("_")
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{key}={value:g}".replace("e+0", "e").replace("e+", "e")
    return f"{key}={value}"


def _identity(settings: Mapping[str, Any]) -> str:
    """Without a user's code or a target's file, since a change to those is to be refused."""
    kept = {key: own for key, own in settings.items() if key not in (*DIGESTS, *INCIDENTAL)}
    return json.dumps({key: own for key, own in kept.items() if own is not None}, sort_keys=True)
