"""Reading a config: its instances, its seeds, and its blocks of settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap import limits
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.text import decode_aloud, is_number, read_bytes
from mdaqap.formats.yaml_tree import Node, parse_yaml
from mdaqap.solvers.registry import ALGORITHMS, canonical_key

SETTING_KEYS = list(
    dict.fromkeys(
        key for algorithm in ALGORITHMS.values() for key in algorithm.settings.model_fields
    )
)
_BLOCK_KEYS = {"name", "algorithm", *SETTING_KEYS}
_TOP_KEYS = {"instances", "seeds", "variants", *_BLOCK_KEYS}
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

    @property
    def values(self) -> list[Any]:
        return list(map(scalar, self.texts))


Block = dict[str, Entry]


@dataclass(frozen=True)
class Config:
    instances: Entry | None
    seeds: list[int]
    defaults: Block
    blocks: list[Block]


def read_config(path: Path, overrides: Mapping[str, Any]) -> Config:
    """`overrides` replace top-level keys. Their values are YAML text, or Python values."""
    with located(path):
        if path.is_file() and path.stat().st_size > 4 * limits.CONFIG_BYTES:  # Even as UTF-32.
            raise InputError("is past the limit of 1 MB for a config; shorten it.")
        root = parse_yaml(decode_aloud(path, read_bytes(path)))
    nodes = _keys(root, _TOP_KEYS, str(path))
    variants = nodes.pop("variants", Node([Node({}, 1)], 1))
    if not isinstance(variants.value, list) or not variants.value:
        raise InputError(
            f"{path}: line {variants.line}: variants must be a list of blocks, "
            "each starting with '- '."
        )
    top = _block(nodes, path)
    blocks = [_block(_keys(node, _BLOCK_KEYS, str(path)), path) for node in variants.value]
    for given, value in overrides.items():
        key, place = canonical_key(given), f"--set {given}"
        with located(place):
            if key not in _TOP_KEYS - {"variants"}:
                raise InputError(f"unknown key. {suggest(key, _TOP_KEYS - {'variants'})}")
            node = parse_yaml(f"- {str(value) if value is not None else ''}")
        assert isinstance(node.value, list)
        top[key] = _entry(node.value[0], key, place)
        if any(key in block for block in blocks):
            notify(f"{place}: the variants that set {key} themselves keep their own value.")
    instances, seeds = top.pop("instances", None), top.pop("seeds", None)
    return Config(instances, _seeds(seeds), top, blocks)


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
            f"{path}: line {node.line}: expected lines of 'key: value', such as 'algorithm: mda'."
        )
    nodes: dict[str, Node] = {}
    for given, child in node.value.items():
        key = canonical_key(given)
        with located(f"{path}: line {child.line}"):
            if key in _TOP_KEYS - allowed:
                raise InputError(f"'{given}' is for the whole config; move it to the top level.")
            if key not in allowed:
                raise InputError(f"unknown key '{given}'. {suggest(key, allowed)}")
            if key in nodes:
                raise InputError(f"the key '{given}' is repeated; keep one.")
        nodes[key] = child
    return nodes


def _block(nodes: dict[str, Node], path: Path) -> Block:
    return {key: _entry(node, key, f"{path}: line {node.line}") for key, node in nodes.items()}


def _entry(node: Node, key: str, place: str) -> Entry:
    items = node.value if isinstance(node.value, list) else [node]
    texts = [item.value for item in items if isinstance(item.value, str)]
    if not items or len(texts) < len(items) or (key == "name" and len(texts) > 1):
        wanted = "one name" if key == "name" else "one value, or a list of values"
        raise InputError(f"{place}: {key} must be {wanted}.")
    return Entry(texts, isinstance(node.value, list), place)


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
