"""Reading a config: its instances, its seeds, and its blocks of settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap._system import limits
from mdaqap._system.files import read_bytes
from mdaqap._system.privacy import restored
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.layouts import sources as layouts
from mdaqap.formats.text import decode_aloud, is_number
from mdaqap.formats.yaml_tree import Node, parse_yaml, tree_of
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.families.table import Parameters
from mdaqap.results.names import check_name
from mdaqap.solvers.algorithms import SETTINGS, canonical_key
from mdaqap.study import generated
from mdaqap.study.solving.sources import Sources
from mdaqap.study.values import plain_value, setting, text_of

SETTING_KEYS = list(SETTINGS)
_BLOCK_KEYS = {"name", "label", "algorithm", "grid", *SETTING_KEYS}
_TOP_KEYS = {"instances", "seeds", "variants", *_BLOCK_KEYS}
TUNING_KEYS = ("tune", "test_instances")
_INSTANCE_KEYS = {"name", "problem", "files", "format", "sense", "step", "layout", *layouts.KEYS}
_INSTANCE_KEYS |= {"features", *generated.KEYS}
_DEFAULT_SEEDS = 20


class Entry(NamedTuple):
    """A key's values, and where the user wrote them."""

    values: list[Any]
    """There is a variant for each."""
    is_list: bool
    place: str

    def without(self, *mappings: Any) -> "Entry":
        """A grid, less the options that these set."""
        fixed = {key for mapping in mappings if isinstance(mapping, dict) for key in mapping}
        grid = {key: values for key, values in self.values[0].items() if key not in fixed}
        return self._replace(values=[grid])


Block = dict[str, Entry]
Source = Path | Mapping[str, Any]


class Instance(NamedTuple):
    """A path, folder or glob with an instance to each file, or a name for several files as one."""

    files: list[str]
    place: str
    name: str | None = None
    formats: list[str] | None = None
    senses: list[str] | None = None
    is_one: bool = False
    tables: layouts.Sources = layouts.Sources()
    steps: list[str] | None = None
    problem: Problem | Parameters | None = None
    features: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Study:
    """A config, with each of its values typed."""

    instances: list[Instance]
    seeds: list[int]
    defaults: Block
    blocks: list[Block]
    folder: Path
    """What its paths are relative to."""
    source: str
    rules_to_come: bool = False
    """Whether `tune` will add rules, which may take options that no variant here takes."""
    sources: Sources = field(default_factory=Sources)


def read_study(source: Source, overrides: Mapping[str, Any]) -> Study:
    """`overrides` replace top-level keys."""
    return study_of(read_tree(source), source, overrides)


def read_tree(source: Source) -> Node:
    with located(name_of(source)):
        return _read_file(source) if isinstance(source, Path) else tree_of(source)


def name_of(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "the config"


def study_of(root: Node, source: Source, overrides: Mapping[str, Any]) -> Study:
    path, file = name_of(source), source if isinstance(source, Path) else None
    folder = file.parent if file else Path()
    sources = Sources(folder, file)
    nodes = _keys(root, _TOP_KEYS, path)
    variants = nodes.pop("variants", Node([Node({}, 1)], 1))
    if not isinstance(variants.value, list) or not variants.value:
        raise InputError(
            f"{place_of(path, variants)}: variants must be a list of blocks, each starting "
            "with '- '."
        )
    listed = nodes.pop("instances", None)
    instances = instances_of(listed, path, place_of(path, listed)) if listed else []
    top = _block(nodes, path, sources)
    blocks = [_block(_keys(node, _BLOCK_KEYS, path), path, sources) for node in variants.value]
    for given, value in overrides.items():
        key, place = canonical_key(given), f"`overrides[{given!r}]`"
        with located(place):
            if key not in _TOP_KEYS - {"variants"}:
                raise InputError(f"unknown key. {suggest(key, _TOP_KEYS - {'variants'})}")
            node = tree_of(value)
        if key == "instances":
            instances = instances_of(node, place, place)
        else:
            top[key] = _entry(node, key, place, sources)
        if any(key in block for block in blocks):
            notify(f"{place}: the variants that set {key} themselves keep their own value.")
    seeds = _seeds(top.pop("seeds", None))
    return Study(instances, seeds, top, blocks, folder, path, sources=sources)


def _read_file(path: Path) -> Node:
    if path.is_file() and path.stat().st_size > 4 * limits.CONFIG_BYTES:  # Even as UTF-32.
        raise InputError("is past the limit of 1 MB for a config; shorten it.")
    return parse_yaml(restored(decode_aloud(path, read_bytes(path))))


def place_of(path: str, node: Node) -> str:
    """A config that is given as a dict has no lines."""
    return f"{path}: line {node.line}" if node.line else path


def _keys(node: Node, allowed: set[str], path: str) -> dict[str, Node]:
    if not isinstance(node.value, dict):
        raise InputError(
            f"{place_of(path, node)}: expected lines of 'key: value', such as 'algorithm: mda'."
        )
    nodes: dict[str, Node] = {}
    known = [*allowed, *TUNING_KEYS] if allowed is _TOP_KEYS else allowed
    for given, child in node.value.items():
        key = canonical_key(given)
        with located(place_of(path, child)):
            if key in _TOP_KEYS - allowed and allowed is _BLOCK_KEYS:
                raise InputError(f"'{given}' is for the whole config; move it to the top level.")
            if key in TUNING_KEYS and allowed is _TOP_KEYS:
                raise InputError(f"'{given}' is for 'mdaqap tune'; use that command, or remove it.")
            if key not in allowed:
                raise InputError(f"unknown key '{given}'. {suggest(key, known)}")
            if key in nodes:
                raise InputError(f"the key '{given}' is repeated; keep one.")
        nodes[key] = child
    return nodes


def _block(nodes: dict[str, Node], path: str, sources: Sources) -> Block:
    block = {key: _entry(node, key, place_of(path, node), sources) for key, node in nodes.items()}
    if "grid" in block and "options" in block:
        varied = block["grid"].values[0].keys()
        for key in varied - block["grid"].without(*block["options"].values).values[0].keys():
            raise InputError(f"{block['grid'].place}: '{key}' is in options too; keep one.")
    return block


def _entry(node: Node, key: str, place: str, sources: Sources) -> Entry:
    if key in ("name", "label"):
        if isinstance(node.value, list | dict):
            raise InputError(f"{place}: {key} must be one {key}.")
        return Entry(_texts(node, key, place), False, place)
    if key == "grid":
        return Entry([_grid(node, place)], False, place)
    is_list = isinstance(node.value, list)
    items = node.value if is_list and key not in ("depends", "exit_codes") else [node]
    if key != "options":
        _check_flat(node, key, place)
    with located(place):
        values = [setting(key, item, sources) for item in items]
    if key == "target" and all(value and is_number(value) for value in values):
        return Entry([",".join(values)], False, place)  # One point, and no grid.
    return Entry(values if key == "seeds" else _distinct(values), is_list, place)


def _texts(node: Node, key: str, place: str) -> list[str]:
    _check_flat(node, key, place)
    with located(place):
        return list(map(text_of, node.value if isinstance(node.value, list) else [node]))


def _check_flat(node: Node, key: str, place: str) -> None:
    items = node.value if isinstance(node.value, list) else [node]
    is_flat = not any(isinstance(item.value, list | dict) for item in items)
    if not is_flat or not (items or key == "depends"):
        raise InputError(f"{place}: {key} must be one value, or a list of values.")


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _grid(node: Node, place: str) -> dict[str, list[Any]]:
    with located(place):
        grid = plain_value(node)
    if not isinstance(grid, dict) or [] in grid.values():
        raise InputError(f"{place}: grid must give values for options, as in {{tenure: [5, 10]}}.")
    lists = {key: own if isinstance(own, list) else [own] for key, own in grid.items()}
    return {key: _distinct(values) for key, values in lists.items()}


def instances_of(node: Node, path: str, place: str) -> list[Instance]:
    items = node.value if isinstance(node.value, list) and node.value else [node]
    return [instance for item in items for instance in _of_item(item, path, place)]


def _of_item(node: Node, path: str, place: str) -> list[Instance]:
    if not isinstance(node.value, dict | Qap | Qubo):
        return [Instance(_texts(node, "instances", place), place)]
    keys = _keys(node, _INSTANCE_KEYS, path) if isinstance(node.value, dict) else {"problem": node}
    with located(place_of(path, node)):
        features = _features(keys.pop("features")) if "features" in keys else {}
        if "generate" in keys:
            return [
                Instance(
                    [], place, own.name, is_one=True, problem=own, features=own.features | features
                )
                for own in _generated(keys)
            ]
        for key in keys.keys() & generated.KEYS:
            raise InputError(
                f"'{key}' is for 'generate'; to describe a file, put it in 'features'."
            )
    instance = _given(keys, place) if "problem" in keys else _described(keys, node, path, place)
    return [instance._replace(features=features)]


def _features(node: Node) -> dict[str, Any]:
    features = plain_value(node)
    if not isinstance(features, dict) or any(isinstance(v, list | dict) for v in features.values()):
        raise InputError("features must give one value for each name, as in {source: real}.")
    for name, value in features.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"the feature '{name}' must be a finite number, or text.")
    return {check_name(name): value for name, value in features.items() if value is not None}


def _generated(keys: dict[str, Node]) -> list[Parameters]:
    for key in sorted(keys.keys() - set(generated.KEYS)):
        raise InputError(f"'{key}' cannot go with 'generate'; remove it.")
    lists = {}
    for key, node in keys.items():
        _check_flat(node, key, "generate")
        items = node.value if isinstance(node.value, list) else [node]
        lists[key] = _distinct([setting(key, item) for item in items])
    return generated.combinations(lists)


def _described(keys: dict[str, Node], node: Node, path: str, place: str) -> Instance:
    if layout := keys.pop("layout", None):
        is_tables = isinstance(layout.value, dict)
        keys |= _keys(layout, set(layouts.KEYS), path) if is_tables else {"files": layout}
    steps = _steps(keys.pop("step"), place) if "step" in keys else None
    texts = {key: _texts(child, key, place) for key, child in keys.items()}
    tables: dict[str, Any] = {
        key: tuple(own) if key in ("flows", "costs") else " ".join(own)
        for key, own in texts.items()
        if key in layouts.KEYS
    }
    if "files" not in texts and not tables:
        raise InputError(f"{place_of(path, node)}: this instance has no 'files'; add them.")
    name, files = texts["name"][0] if "name" in texts else None, texts.get("files", [])
    is_one = name is not None or len(files) != 1
    options = texts.get("format"), texts.get("sense"), is_one, layouts.Sources(**tables)
    return Instance(files, place, name, *options, steps)


def _given(keys: dict[str, Node], place: str) -> Instance:
    """A problem that is given as it is, from Python."""
    problem = keys.pop("problem").value
    if not isinstance(problem, Qap | Qubo):
        raise InputError(f"{place}: problem must be a Qap or a Qubo; for a file, use 'files'.")
    name = _texts(keys.pop("name"), "name", place)[0] if "name" in keys else problem.name
    if not name:
        raise InputError(f"{place}: a problem needs a name: {{'name': ..., 'problem': ...}}.")
    for key in keys:
        raise InputError(f"{place}: '{key}' is for an instance that is read from files; remove it.")
    return Instance([], place, name, is_one=True, problem=problem)


def _steps(node: Node, place: str) -> list[str]:
    """As `read_instance` takes them, from one, a list, or a mapping by name."""
    if not isinstance(node.value, dict):
        return _texts(node, "step", place)
    entries = node.value.items()
    return [f"{name}={text}" for name, own in entries for text in _texts(own, "step", place)]


def _seeds(entry: Entry | None) -> list[int]:
    values = entry.values if entry else [_DEFAULT_SEEDS]
    with located(entry and entry.place):
        if not all(type(value) is int and 0 <= value < 2**63 for value in values):
            raise InputError(
                "seeds must be a count such as 20, or a list of whole numbers from 0 up."
            )
        if not (entry and entry.is_list):
            limits.check_count(values[0], limits.RUNS, "seeds")
            return list(range(1, values[0] + 1))
        if len(set(values)) < len(values):
            raise InputError("seeds lists one twice; give each once.")
    return values
