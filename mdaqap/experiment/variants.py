"""Expanding a config's blocks and grids into named variants."""

import hashlib
from itertools import product
from math import prod
from typing import Any

from mdaqap.errors import InputError, located
from mdaqap.experiment.config import Block, Config, Entry
from mdaqap.formats.results.names import check_name
from mdaqap.solvers.registry import ALGORITHMS, SettingError, Solver, algorithm_named

_DEFAULT_ALGORITHM = Entry(["mda"], False, "")
_LONGEST_NAME = 90


def count_variants(config: Config) -> int:
    """Without making them, so that a huge grid is refused at once."""
    return sum(
        prod(len(set(entry.texts)) for entry in _applicable(block, algorithm).values())
        for block in (config.defaults | own for own in config.blocks)
        for algorithm in _algorithms(block)
    )


def expand(config: Config) -> dict[str, Solver]:
    merged = [config.defaults | own for own in config.blocks]
    _check_used(config.defaults, [name for block in merged for name in _algorithms(block)])
    variants: dict[str, Solver] = {}
    folded: set[str] = set()
    for own, block in zip(config.blocks, merged, strict=True):
        _check_used(own, _algorithms(block))
        for name, solver in _grid(block).items():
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
    return {key: block[key] for key in ALGORITHMS[algorithm].settings.model_fields if key in block}


def _check_used(block: Block, algorithms: list[str]) -> None:
    used = {key for name in algorithms for key in _applicable(block, name)} | {"name", "algorithm"}
    for key in block.keys() - used:
        owners = [name for name in ALGORITHMS if key in _applicable(block, name)]
        raise InputError(
            f"{block[key].place}: {key} is a setting of {', '.join(owners)}, not of "
            f"{', '.join(dict.fromkeys(algorithms))}; remove it, or change the algorithm."
        )


def _grid(block: Block) -> dict[str, Solver]:
    grid, algorithms = {}, _algorithms(block)
    for algorithm in algorithms:
        entries = _applicable(block, algorithm)
        varied = [key for key, entry in entries.items() if len(entry.texts) > 1]
        choices = (
            Entry(list(dict.fromkeys(e.texts)), True, e.place).values for e in entries.values()
        )
        for values in product(*choices):
            solver = _configure(algorithm, dict(zip(entries, values, strict=True)), block)
            if "name" in block:
                stem = block["name"].texts + [algorithm] * (len(algorithms) > 1)
                grid["-".join(stem + _labels(solver, varied))] = solver
            else:
                grid[_own_name(solver)] = solver
    return grid


def _configure(algorithm: str, values: dict[str, Any], block: Block) -> Solver:
    try:
        return Solver.configure(algorithm, values)
    except SettingError as error:
        entry = block.get(error.key) or block["initial_temperature"]
        raise InputError(f"{entry.place}: {error}") from None


def _own_name(solver: Solver) -> str:
    """It depends on the settings alone, so it stays the same when the config grows."""
    always = ["archive", "acceptance"] if solver.algorithm == "mda" else []
    changed = [
        key for key in solver.settings.model_dump(exclude_defaults=True) if key not in always
    ]
    name = "-".join([solver.algorithm, *_labels(solver, always + changed)])
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 9]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name


def _labels(solver: Solver, keys: list[str]) -> list[str]:
    def label(key: str, value: Any) -> str:
        if key == "normalisation":
            return "normalised" if value else "raw"
        if key in ("archive", "acceptance", "weighting"):
            return str(value)
        is_short = isinstance(value, float) and float(f"{value:g}") == value
        return (
            f"{key}={value:g}".replace("e+0", "e").replace("e+", "e")
            if is_short
            else f"{key}={value}"
        )

    return [label(key, getattr(solver.settings, key)) for key in keys]
