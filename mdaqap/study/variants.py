"""Expanding a config's blocks and grids into variants."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any, NamedTuple

from mdaqap.errors import InputError, located
from mdaqap.solvers.algorithms import ALGORITHMS, SettingError, algorithm_named, names_rule
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings
from mdaqap.study.config import Block, Entry, Study
from mdaqap.study.solving.configuring import untaken, with_own_options
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.sources import Sources

_DEFAULT_ALGORITHM = Entry(["mda"], False, "")


class Variant(NamedTuple):
    """An algorithm with its settings, and what its block says about its name."""

    solver: Solver
    block: Block
    varied: dict[str, Any]
    """Its own values of what its block varies. A solver's `options` count as settings."""


def count_variants(config: Study) -> int:
    """Without making them, so that a huge grid is refused at once."""
    return sum(
        prod(len(entry.values) for entry in _applicable(block, algorithm).values())
        * prod(map(len, _option_grid(block, algorithm).values()))
        for block in (config.defaults | own for own in config.blocks)
        for algorithm in algorithms_of(block)
    )


def expand(config: Study) -> list[Variant]:
    merged = [_merged(config.defaults, own) for own in config.blocks]
    _check_used(config.defaults, merged, config.rules_to_come)
    variants = []
    for own, block in zip(config.blocks, merged, strict=True):
        _check_used(own, [block], config.rules_to_come)
        for algorithm in algorithms_of(block):
            for solver, varied in _grid(block, algorithm, config.sources):
                variants.append(Variant(solver, block, varied))
    if not config.rules_to_come:
        _check_taken(variants)
        _check_commands(variants)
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


def _runs_users_code(block: Block, algorithm: str) -> bool:
    is_external = issubclass(algorithm_named(algorithm).settings, ExternalSettings)
    entries = _applicable(block, algorithm).items()
    return is_external or any(names_rule(key, v) for key, entry in entries for v in entry.values)


def _option_grid(block: Block, algorithm: str) -> dict[str, list[Any]]:
    if "grid" not in block or not _runs_users_code(block, algorithm):
        return {}
    grid: dict[str, list[Any]] = block["grid"].values[0]
    return grid


def _check_used(own: Block, blocks: list[Block], rules_to_come: bool) -> None:
    """Each key of `own` must apply to some algorithm of these blocks, which inherit it."""
    uses = [(block, name) for block in blocks for name in algorithms_of(block)]
    algorithms = list(dict.fromkeys(name for _, name in uses))
    has_code = rules_to_come or any(_runs_users_code(*use) for use in uses)
    if "grid" in own and not has_code:
        raise InputError(
            f"{own['grid'].place}: grid varies the options of your own solver or rules. To vary "
            f"a setting of {algorithms[0]}, give that setting a list, as in "
            "'iterations: [1000, 5000]'."
        )
    for key in sorted(own.keys() & {"options", "depends"}):
        if not has_code:
            raise InputError(
                f"{own[key].place}: {key} is for your own solver or rules, and there are none; "
                "remove it."
            )
    used = {key for name in algorithms for key in _applicable(own, name)}
    for key in own.keys() - used - {"name", "label", "algorithm", "grid"}:
        owners = [name for name in ALGORITHMS if key in _applicable(own, name)]
        raise InputError(
            f"{own[key].place}: {key} is a setting of {', '.join(owners)}, not of "
            f"{', '.join(algorithms)}; remove it, or change the algorithm."
        )


def _check_taken(variants: list[Variant]) -> None:
    """An option may be for only some of the variants that share it, but it must be for one."""
    sharers = defaultdict(list)
    for variant in variants:
        for entry in filter(None, map(variant.block.get, ("options", "grid"))):
            for option in (key for own in entry.values if isinstance(own, dict) for key in own):
                sharers[entry.place, option].append(variant.solver.settings)
    for (place, option), settings in sharers.items():
        if not any(option in getattr(own, "options", ()) for own in settings):
            rules = [rule for own in settings for rule in getattr(own, "rules", {}).values()]
            raise InputError(f"{place}: {untaken(option, rules)}")


def _check_commands(variants: list[Variant]) -> None:
    for variant in variants:
        if isinstance(settings := variant.solver.settings, ProgramSettings):
            with located(variant.block["command"].place):
                settings.parsed.check_filled()
                for option in sorted(settings.options.keys() - settings.parsed.placeholders):
                    raise InputError(
                        f"the command has no {{{option}}}, so that option would have no effect. "
                        "Add it, or give the option only to the variants that take it."
                    )


def _grid(
    block: Block, algorithm: str, sources: Sources
) -> Iterator[tuple[Solver, dict[str, Any]]]:
    entries, options = _applicable(block, algorithm), _option_grid(block, algorithm)
    choices = [entry.values for entry in entries.values()]
    for values, chosen in product(product(*choices), product(*options.values())):
        settings = dict(zip(entries, values, strict=True))
        own_options = dict(zip(options, chosen, strict=True))
        if own_options and isinstance(given := settings.get("options", {}), dict):
            settings["options"] = given | own_options
        solver = _configure(algorithm, settings, block, sources)
        taken = getattr(solver.settings, "options", {})
        varied = {
            key: {k: v for k, v in value.items() if k in taken}
            if key == "options"
            else getattr(solver.settings, key)
            for (key, entry), value in zip(entries.items(), values, strict=True)
            if len(entry.values) > 1
        }
        swept = [key for key in options if len(options[key]) > 1 and key in taken]
        yield solver, varied | {key: own_options[key] for key in swept}


def _configure(algorithm: str, values: dict[str, Any], block: Block, sources: Sources) -> Solver:
    try:
        return Solver.configure(algorithm, with_own_options(algorithm, values, sources), sources)
    except SettingError as error:
        keys = error.key, "initial_temperature", "algorithm", *block
        raise InputError(f"{next(block[k] for k in keys if k in block).place}: {error}") from None
