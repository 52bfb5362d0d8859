"""Reading a config: its instances, its seeds, and its blocks of settings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap import limits
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.files import read_bytes
from mdaqap.formats.layouts import sources
from mdaqap.formats.text import decode_aloud, is_number
from mdaqap.formats.yaml_tree import Node, parse_yaml, tree_of
from mdaqap.privacy import restored
from mdaqap.running.algorithms import SETTINGS, canonical_key
from mdaqap.running.configuring import names_rule
from mdaqap.running.user_code import Sources

SETTING_KEYS = list(SETTINGS)
_BLOCK_KEYS = {"name", "label", "algorithm", "grid", *SETTING_KEYS}
_TOP_KEYS = {"instances", "seeds", "variants", *_BLOCK_KEYS}
TUNING_KEYS = ("tune", "test_instances")
_INSTANCE_KEYS = {"name", "files", "format", "sense", "step", "layout", *sources.KEYS}
_WORDS: dict[str, Any] = (
    dict.fromkeys(("true", "yes", "on"), True)
    | dict.fromkeys(("false", "no", "off"), False)
    | dict.fromkeys(("", "null", "~"))
)
_DEFAULT_SEEDS = 20


class Entry(NamedTuple):
    """A key's text, and where the user wrote it."""

    texts: list[str]
    is_list: bool
    place: str
    key: str = ""

    @property
    def values(self) -> list[Any]:
        return [setting(self.key, text) for text in self.texts]

    def without(self, *mappings: Any) -> "Entry":
        """A grid, less the options that these set."""
        fixed = {key for mapping in mappings if isinstance(mapping, dict) for key in mapping}
        grid = {key: values for key, values in self.values[0].items() if key not in fixed}
        return self._replace(texts=[json.dumps(grid)])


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
    tables: sources.Sources = sources.Sources()
    steps: list[str] | None = None


@dataclass(frozen=True)
class Config:
    instances: list[Instance]
    seeds: list[int]
    defaults: Block
    blocks: list[Block]
    folder: Path
    """What its paths are relative to."""
    source: str
    file: Path | None
    rules_to_come: bool = False
    """Whether `tune` will add rules, which may take options that no variant here takes."""
    withheld: frozenset[str] = frozenset()
    """Settings to leave out of the variants that only share them with other algorithms."""

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.folder, self.file)


def read_config(source: Source, overrides: Mapping[str, Any]) -> Config:
    """`overrides` replace top-level keys. Their values are YAML text, or Python values."""
    return config_of(read_tree(source), source, overrides)


def read_tree(source: Source) -> Node:
    with located(name_of(source)):
        return _read_file(source) if isinstance(source, Path) else tree_of(source)


def name_of(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "the config"


def config_of(root: Node, source: Source, overrides: Mapping[str, Any]) -> Config:
    path = name_of(source)
    nodes = _keys(root, _TOP_KEYS, path)
    variants = nodes.pop("variants", Node([Node({}, 1)], 1))
    if not isinstance(variants.value, list) or not variants.value:
        raise InputError(
            f"{place_of(path, variants)}: variants must be a list of blocks, each starting "
            "with '- '."
        )
    listed = nodes.pop("instances", None)
    instances = instances_of(listed, path, place_of(path, listed)) if listed else []
    top = _block(nodes, path)
    blocks = [_block(_keys(node, _BLOCK_KEYS, path), path) for node in variants.value]
    for given, value in overrides.items():
        key, place = canonical_key(given), f"--set {given}"
        with located(place):
            if key not in _TOP_KEYS - {"variants"}:
                raise InputError(f"unknown key. {suggest(key, _TOP_KEYS - {'variants'})}")
            node = parse_yaml(f"- {str(value) if value is not None else ''}")
        assert isinstance(node.value, list)
        if key == "instances":
            instances = instances_of(node.value[0], place, place)
        else:
            top[key] = _entry(node.value[0], key, place)
        if any(key in block for block in blocks):
            notify(f"{place}: the variants that set {key} themselves keep their own value.")
    file = source if isinstance(source, Path) else None
    folder = file.parent if file else Path()
    return Config(instances, _seeds(top.pop("seeds", None)), top, blocks, folder, path, file)


def _read_file(path: Path) -> Node:
    if path.is_file() and path.stat().st_size > 4 * limits.CONFIG_BYTES:  # Even as UTF-32.
        raise InputError("is past the limit of 1 MB for a config; shorten it.")
    return parse_yaml(restored(decode_aloud(path, read_bytes(path))))


def place_of(path: str, node: Node) -> str:
    """A config that is given as a dict has no lines."""
    return f"{path}: line {node.line}" if node.line else path


def setting(key: str, text: str) -> Any:
    """Names of files and of code stay as they were written."""
    if key in ("options", "grid", "depends", "exit_codes"):
        try:
            return json.loads(text)
        except ValueError:
            return plain_value(parse_yaml(text))
    is_verbatim = key in ("start", "target", "sampler", "command") or (
        key == "algorithm" and ":" in text
    )
    is_verbatim |= names_rule(key, text)
    return text.strip() or None if is_verbatim else scalar(text)


def plain_value(node: Node, *, has_text: bool = True) -> Any:
    """What is quoted stays text, if there can be any."""
    if isinstance(node.value, dict):
        return {key: plain_value(own, has_text=has_text) for key, own in node.value.items()}
    if isinstance(node.value, list):
        return [plain_value(own, has_text=has_text) for own in node.value]
    if node.is_quoted and has_text:
        return node.value
    if is_number(node.value) and not node.value.lstrip("+-").isdigit():
        return float(node.value)
    value = scalar(node.value)
    return node.value if isinstance(value, str) else value


def scalar(text: str) -> Any:
    """A setting's value: a number, true or false, nothing, or a word in lower case."""
    word = text.strip().lower()
    digits = word.replace("_", "")
    if digits.isascii() and digits.isdigit() and len(digits) < 30:
        return int(digits)
    if is_number(digits):
        value = float(digits)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return _WORDS.get(word, word)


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


def _block(nodes: dict[str, Node], path: str) -> Block:
    block = {key: _entry(node, key, place_of(path, node)) for key, node in nodes.items()}
    if "grid" in block and "options" in block:
        varied = block["grid"].values[0].keys()
        for key in varied - block["grid"].without(*block["options"].values).values[0].keys():
            raise InputError(f"{block['grid'].place}: '{key}' is in options too; keep one.")
    return block


def _entry(node: Node, key: str, place: str) -> Entry:
    items = node.value if isinstance(node.value, list) else [node]
    texts = [item.value for item in items if isinstance(item.value, str)]
    if key == "options":
        return Entry([json.dumps(plain_value(item)) for item in items], False, place, key)
    if key == "grid":
        return Entry([json.dumps(_grid(node, place))], False, place, key)
    if key == "depends" and len(texts) == len(items):
        return Entry([json.dumps(texts)], False, place, key)  # All its files are for each variant.
    if key == "exit_codes" and len(texts) == len(items):
        return Entry([json.dumps(list(map(scalar, texts)))], False, place, key)
    if key == "target" and len(texts) == len(items) and all(map(is_number, texts)):
        return Entry([",".join(texts)], False, place, key)  # One point, and no grid.
    is_name = key in ("name", "label")
    if not items or len(texts) < len(items) or (is_name and len(texts) > 1):
        wanted = f"one {key}" if is_name else "one value, or a list of values"
        raise InputError(f"{place}: {key} must be {wanted}.")
    return Entry(texts, isinstance(node.value, list), place, key)


def _grid(node: Node, place: str) -> dict[str, list[Any]]:
    grid = plain_value(node)
    if not isinstance(grid, dict) or [] in grid.values():
        raise InputError(f"{place}: grid must give values for options, as in {{tenure: [5, 10]}}.")
    lists = {key: own if isinstance(own, list) else [own] for key, own in grid.items()}
    return {key: list({repr(own): own for own in values}.values()) for key, values in lists.items()}


def instances_of(node: Node, path: str, place: str) -> list[Instance]:
    items = node.value if isinstance(node.value, list) and node.value else [node]
    return [
        _described(item, path, place)
        if isinstance(item.value, dict)
        else Instance(_entry(item, "instances", place).texts, place)
        for item in items
    ]


def _described(node: Node, path: str, place: str) -> Instance:
    keys = _keys(node, _INSTANCE_KEYS, path)
    if layout := keys.pop("layout", None):
        is_tables = isinstance(layout.value, dict)
        keys |= _keys(layout, set(sources.KEYS), path) if is_tables else {"files": layout}
    steps = _steps(keys.pop("step"), place) if "step" in keys else None
    texts = {key: _entry(child, key, place).texts for key, child in keys.items()}
    tables: dict[str, Any] = {
        key: tuple(own) if key in ("flows", "costs") else " ".join(own)
        for key, own in texts.items()
        if key in sources.KEYS
    }
    if "files" not in texts and not tables:
        raise InputError(f"{place_of(path, node)}: this instance has no 'files'; add them.")
    name, files = texts["name"][0] if "name" in texts else None, texts.get("files", [])
    is_one = name is not None or len(files) != 1
    options = texts.get("format"), texts.get("sense"), is_one, sources.Sources(**tables)
    return Instance(files, place, name, *options, steps)


def _steps(node: Node, place: str) -> list[str]:
    """As `--step` takes them, from one, a list, or a mapping by name."""
    if not isinstance(node.value, dict):
        return _entry(node, "step", place).texts
    entries = node.value.items()
    return [f"{name}={text}" for name, own in entries for text in _entry(own, "step", place).texts]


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
