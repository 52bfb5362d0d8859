"""Expanding a config's blocks and grids into variants."""

from collections.abc import Collection, Iterator
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap.errors import InputError, located
from mdaqap.experiment.config import Block, Config, Entry
from mdaqap.formats.results.manifest import ANNEALERS, FIRST_TIMED, FIRST_TRACED
from mdaqap.running.algorithms import ALGORITHMS, SettingError, algorithm_named
from mdaqap.running.solver import Solver

_DEFAULT_ALGORITHM = Entry(["mda"], False, "")


class Variant(NamedTuple):
    """An algorithm with its settings, and what its block says about its name."""

    solver: Solver
    block: Block
    varied: dict[str, Any]
    """Its own values of what its block varies. A solver's `options` count as settings."""
    shared: frozenset[str]
    """Settings that passed this algorithm by in an earlier release, and so are not in its name."""


def count_variants(config: Config) -> int:
    """Without making them, so that a huge grid is refused at once."""
    return sum(
        prod(len(set(entry.texts)) for entry in _applicable(block, algorithm).values())
        * prod(map(len, _option_grid(block, algorithm).values()))
        for block in (config.defaults | own for own in config.blocks)
        for algorithm in algorithms_of(block)
    )


def expand(config: Config, without: Collection[str] = ()) -> list[Variant]:
    """`without` names settings to leave out where they are `shared`, as an earlier release did."""
    merged = [_merged(config.defaults, own) for own in config.blocks]
    _check_used(config.defaults, [name for block in merged for name in algorithms_of(block)])
    variants = []
    for own, block in zip(config.blocks, merged, strict=True):
        _check_used(own, algorithms_of(block))
        sharers = merged if "time_limit" not in own else [block]
        neighbours = {name for one in sharers for name in algorithms_of(one)}
        for algorithm in algorithms_of(block):
            shared = set() if algorithm in FIRST_TRACED else {"trace"}
            if algorithm in ANNEALERS and not neighbours.isdisjoint(FIRST_TIMED):
                shared.add("time_limit")
            shared &= block.keys()
            kept = {key: entry for key, entry in block.items() if key not in shared & {*without}}
            for solver, varied in _grid(kept, algorithm, config.folder):
                variants.append(Variant(solver, kept, varied, frozenset(shared)))
    return variants


def algorithms_of(block: Block) -> list[str]:
    entry = block.get("algorithm", _DEFAULT_ALGORITHM)
    with located(entry.place):
        for name in entry.values:
            algorithm_named(name)
    return list(dict.fromkeys(entry.values))


def _merged(defaults: Block, own: Block) -> Block:
    """An option that a block sets itself is not varied by the top level's grid."""
    block = defaults | own
    if "grid" in defaults and "options" in own and "grid" not in own:
        block["grid"] = defaults["grid"].without(*own["options"].values)
    return block


def _applicable(block: Block, algorithm: str) -> Block:
    return {key: block[key] for key in algorithm_named(algorithm).keys if key in block}


def _option_grid(block: Block, algorithm: str) -> dict[str, list[Any]]:
    if "grid" not in block or "options" not in algorithm_named(algorithm).keys:
        return {}
    grid: dict[str, list[Any]] = block["grid"].values[0]
    return grid


def _check_used(block: Block, algorithms: list[str]) -> None:
    used = {key for name in algorithms for key in _applicable(block, name)}
    if "grid" in block and not any("options" in algorithm_named(name).keys for name in algorithms):
        raise InputError(
            f"{block['grid'].place}: grid varies the options of your own solver. To vary a setting "
            f"of {algorithms[0]}, give that setting a list, as in 'iterations: [1000, 5000]'."
        )
    for key in block.keys() - used - {"name", "label", "algorithm", "grid"}:
        owners = [name for name in ALGORITHMS if key in _applicable(block, name)]
        raise InputError(
            f"{block[key].place}: {key} is a setting of {', '.join(owners)}, not of "
            f"{', '.join(dict.fromkeys(algorithms))}; remove it, or change the algorithm."
        )


def _grid(block: Block, algorithm: str, folder: Path) -> Iterator[tuple[Solver, dict[str, Any]]]:
    entries, options = _applicable(block, algorithm), _option_grid(block, algorithm)
    choices = [e._replace(texts=list(dict.fromkeys(e.texts))).values for e in entries.values()]
    for values, chosen in product(product(*choices), product(*options.values())):
        settings = dict(zip(entries, values, strict=True))
        own_options = dict(zip(options, chosen, strict=True))
        if own_options and isinstance(given := settings.get("options", {}), dict):
            settings["options"] = given | own_options
        solver = _configure(algorithm, settings, block, folder)
        varied = {
            key: value if key == "options" else getattr(solver.settings, key)
            for (key, entry), value in zip(entries.items(), values, strict=True)
            if len(entry.texts) > 1
        }
        yield solver, varied | {key: own_options[key] for key in options if len(options[key]) > 1}


def _configure(algorithm: str, values: dict[str, Any], block: Block, folder: Path) -> Solver:
    try:
        return Solver.configure(algorithm, values, folder)
    except SettingError as error:
        entry = block.get(error.key) or block.get("initial_temperature") or block["algorithm"]
        raise InputError(f"{entry.place}: {error}") from None
