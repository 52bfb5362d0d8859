"""YAML as a tree of text, with line numbers and with bounds on its size.

Scalars stay text, so that the reader of each key decides what they mean: YAML's own rules would
make `1e9` a string and `no` a boolean.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import yaml

from mdaqap._system import limits
from mdaqap.errors import InputError

_DEEPEST = 20
_TOO_DEEP = f"is nested past the limit of {_DEEPEST} levels; flatten it."
_TOO_LARGE = (
    f"is past the limit of {limits.CONFIG_BYTES // 10**6} MB with its aliases expanded; shorten it."
)


class Node(NamedTuple):
    value: Any
    """Text, a list or a dict of nodes, or any other value that was given from Python."""
    line: int
    size: int = 0
    is_quoted: bool = False


def tree_of(value: object, depth: int = 0) -> Node:
    """Of Python's mappings and sequences. Its other values keep their types."""
    if isinstance(value, Node):
        return value
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if isinstance(value, Mapping):
        return Node({str(key): tree_of(own, depth + 1) for key, own in value.items()}, 0)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = list(islice(value, limits.RUNS + 1))
        limits.check_room(len(items), limits.RUNS, "values in a list")
        return Node([tree_of(item, depth + 1) for item in items], 0)
    value = str(value) if isinstance(value, PathLike) else value
    return Node(value, 0, is_quoted=isinstance(value, str))


def parse_value(text: str) -> Node:
    """As it would be read after a key."""
    node: Node = parse_yaml(f"- {text}").value[0]
    return node


def parse_yaml(text: str) -> Node:
    if len(text) > limits.CONFIG_BYTES:
        raise InputError(_TOO_LARGE)
    try:
        documents = _documents(text)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        if "nesting" in str(problem):  # A recent libyaml has a limit of its own, and reads ahead.
            raise InputError(f"{place}{_TOO_DEEP}") from None
        raise InputError(
            f"{place}not valid YAML ({problem}); check the indentation, and quote text that has "
            "* : or #."
        ) from None
    documents = [document for document in documents if document.value != ""]
    if len(documents) > 1:
        raise InputError(f"line {documents[1].line}: a second document starts; remove the '---'.")
    return documents[0] if documents else Node({}, 1)


def _documents(text: str) -> list[Node]:
    """YAML has no tabs. Here one is as wide as it must be for the blocks to line up."""

    def parse(tab_width: int) -> list[Node]:
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        events = yaml.parse(text.expandtabs(tab_width), loader)
        starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
        return [_node(next(events), events, {}, 0) for _ in starts]

    for tab_width in (4, 2, 1) if "\t" in text else ():
        with suppress(yaml.YAMLError):
            return parse(tab_width)
    return parse(4)


def _node(event: Any, events: Iterator[Any], anchors: dict[str, Node], depth: int) -> Node:
    line = event.start_mark.line + 1
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:
            raise InputError(
                f"line {line}: *{event.anchor} names no earlier anchor; quote it if it is a glob."
            )
        return anchors[event.anchor]
    if depth > _DEEPEST:
        raise InputError(f"line {line}: {_TOO_DEEP}")
    if isinstance(event, yaml.ScalarEvent):
        node = Node(event.value, line, len(event.value) + 1, is_quoted=bool(event.style))
    else:
        children, size = [], 1
        while not isinstance(child := next(events), yaml.CollectionEndEvent):
            children.append(_node(child, events, anchors, depth + 1))
            size += children[-1].size
            if size > limits.CONFIG_BYTES:
                raise InputError(f"line {line}: {_TOO_LARGE}")
        is_list = isinstance(event, yaml.SequenceStartEvent)
        node = Node(children if is_list else _mapping(children), line, size)
    if event.anchor:
        anchors[event.anchor] = node
    return node


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise InputError(f"line {key.line}: a key must be plain text.")
        if key.value in own:
            raise InputError(f"line {key.line}: the key '{key.value}' is repeated; keep one.")
        if key.value != "<<":
            own[key.value] = value._replace(line=key.line)
            continue
        for part in value.value if isinstance(value.value, list) else [value]:
            if not isinstance(part.value, dict):
                raise InputError(f"line {key.line}: '<<' must merge a block of keys.")
            merged = part.value | merged
    return merged | own
