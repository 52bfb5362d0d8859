"""Expanding a config's blocks and grids into named variants."""

import hashlib
import re
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from mdaqap.errors import InputError, located
from mdaqap.experiment.config import Block, Config, Entry
from mdaqap.formats.results.names import check_name
from mdaqap.solvers.registry import ALGORITHMS, SettingError, Solver, algorithm_named

_DEFAULT_ALGORITHM = Entry(["mda"], False, "")
ANNEALERS = ("da", "sbda", "mda")
_FIRST_TIMED = {"pls", "nsga2"}
_LONGEST_NAME = 90


def count_variants(config: Config) -> int:
    """Without making them, so that a huge grid is refused at once."""
    return sum(
        prod(len(set(entry.texts)) for entry in _applicable(block, algorithm).values())
        for block in (config.defaults | own for own in config.blocks)
        for algorithm in _algorithms(block)
    )


def expand(config: Config, *, keeps_untimed: bool = False) -> dict[str, Solver]:
    """`keeps_untimed` leaves the annealers out of a time limit that they share with others."""
    merged = [config.defaults | own for own in config.blocks]
    _check_used(config.defaults, [name for block in merged for name in _algorithms(block)])
    variants: dict[str, Solver] = {}
    folded: set[str] = set()
    for own, block in zip(config.blocks, merged, strict=True):
        _check_used(own, _algorithms(block))
        sharers = merged if "time_limit" not in own else [block]
        is_shared = not _FIRST_TIMED.isdisjoint(
            name for one in sharers for name in _algorithms(one)
        )
        for name, solver in _grid(block, config.folder, is_shared, keeps_untimed).items():
            if "name" not in block and variants.get(name) == solver:
                continue
            with located(block["name"].place if "name" in block else "variants"):
                if check_name(name).casefold() in folded:
                    raise InputError(f"two variants are named '{name}'; rename one.")
            variants[name] = solver
            folded.add(name.casefold())
    return variants


def _algorithms(block: Block) -> list[str]:
    entry = block.get("algorithm", _DEFAULT_ALGORITHM)
    with located(entry.place):
        for name in entry.values:
            algorithm_named(name)
    return list(dict.fromkeys(entry.values))


def _applicable(block: Block, algorithm: str) -> Block:
    return {key: block[key] for key in algorithm_named(algorithm).keys if key in block}


def _check_used(block: Block, algorithms: list[str]) -> None:
    used = {key for name in algorithms for key in _applicable(block, name)} | {"name", "algorithm"}
    for key in block.keys() - used:
        owners = [name for name in ALGORITHMS if key in _applicable(block, name)]
        raise InputError(
            f"{block[key].place}: {key} is a setting of {', '.join(owners)}, not of "
            f"{', '.join(dict.fromkeys(algorithms))}; remove it, or change the algorithm."
        )


def _grid(block: Block, folder: Path, is_shared: bool, keeps_untimed: bool) -> dict[str, Solver]:
    grid, algorithms = {}, _algorithms(block)
    for algorithm in algorithms:
        entries, unnamed = _applicable(block, algorithm), []
        # Such a limit once passed the annealers by, and configs of that kind keep their names.
        if is_shared and algorithm in ANNEALERS and "time_limit" in entries:
            unnamed = ["time_limit"] * (len(entries["time_limit"].texts) == 1)
            if keeps_untimed:
                del entries["time_limit"]
        varied = [key for key, entry in entries.items() if len(entry.texts) > 1]
        choices = (e._replace(texts=list(dict.fromkeys(e.texts))).values for e in entries.values())
        for values in product(*choices):
            solver = _configure(algorithm, dict(zip(entries, values, strict=True)), block, folder)
            if "name" in block:
                stem = block["name"].texts + [_short(solver)] * (len(algorithms) > 1)
                grid["-".join(stem + _labels(solver, varied))] = solver
            else:
                grid[_own_name(solver, unnamed + ["target"] * ("target" not in varied))] = solver
    return grid


def _configure(algorithm: str, values: dict[str, Any], block: Block, folder: Path) -> Solver:
    try:
        return Solver.configure(algorithm, values, folder)
    except SettingError as error:
        entry = block.get(error.key) or block.get("initial_temperature") or block["algorithm"]
        raise InputError(f"{entry.place}: {error}") from None


def _short(solver: Solver) -> str:
    """A guest goes by the name of its function or class."""
    return str(getattr(solver.settings, "sampler", solver.algorithm)).rpartition(":")[2]


def _own_name(solver: Solver, unnamed: list[str]) -> str:
    """It depends on the settings alone, so it stays the same when the config grows."""
    always = ["archive", "acceptance"] if solver.algorithm == "mda" else []
    given = solver.settings.model_dump(exclude_defaults=True).keys() - {
        *always,
        *unnamed,
        "sampler",
    }
    changed = [key for key in algorithm_named(solver.algorithm).keys if key in given]
    name = "-".join([_short(solver), *_labels(solver, always + changed)])
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 9]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name


def _labels(solver: Solver, keys: list[str]) -> list[str]:
    def label(key: str, value: Any) -> str:
        if key == "normalisation":
            return "normalised" if value else "raw"
        if key in ("archive", "acceptance", "weighting"):
            return str(value)
        if isinstance(value, dict):
            return "-".join(label(*option) for option in value.items())
        if isinstance(value, str | list):
            return f"{key}=" + re.sub(r"[^\w.]+", "_", str(value)).strip("_")
        is_short = isinstance(value, float) and float(f"{value:g}") == value
        return (
            f"{key}={value:g}".replace("e+0", "e").replace("e+", "e")
            if is_short
            else f"{key}={value}"
        )

    return [label(key, getattr(solver.settings, key)) for key in keys]
