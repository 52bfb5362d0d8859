"""Giving each of a config's values its type, once, as it is read."""

from numbers import Real
from typing import Any

from mdaqap.errors import InputError
from mdaqap.formats.text import is_number
from mdaqap.formats.yaml_tree import Node
from mdaqap.solvers.algorithms import names_rule, takes_function
from mdaqap.study.solving.sources import Sources

NESTED = ("options", "depends", "exit_codes")
"""The settings of which one value may be a list or a mapping."""

_VERBATIM = ("start", "target", "sampler", "command")
_WORDS: dict[str, Any] = (
    dict.fromkeys(("true", "yes", "on"), True)
    | dict.fromkeys(("false", "no", "off"), False)
    | dict.fromkeys(("", "null", "~"))
)


def setting(key: str, node: Node, sources: Sources | None = None) -> Any:
    """One value of a setting. `sources` keeps the text of a function that is given as it is."""
    value = node.value
    if key == "depends":
        return list(map(text_of, value if isinstance(value, list) else [node]))
    if key in NESTED:
        return plain_value(node, has_text=key == "options")
    if sources and callable(value) and takes_function(key):
        return sources.capture(value)
    if not isinstance(value, str):
        value = _plain(value)
        return str(value) if key in _VERBATIM and value is not None else _whole_if_it_is(value)
    is_code = names_rule(key, value) or (takes_function(key) and ":" in value)
    return value.strip() or None if key in _VERBATIM or is_code else scalar(value)


def text_of(node: Node) -> str:
    """For a name or a path, which stays text even if it looks like a number."""
    value = _plain(node.value)
    return "" if value is None else str(value)


def plain_value(node: Node, *, has_text: bool = True) -> Any:
    """An option's. What is quoted stays text, if there can be any."""
    if isinstance(node.value, dict):
        return {key: plain_value(child, has_text=has_text) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [plain_value(child, has_text=has_text) for child in node.value]
    if not isinstance(node.value, str) or (node.is_quoted and has_text):
        return _plain(node.value)
    if is_number(node.value) and not node.value.lstrip("+-").isdigit():
        return float(node.value)
    value = scalar(node.value)
    return node.value if isinstance(value, str) else value


def scalar(text: str) -> Any:
    """A number, true or false, nothing, or a word in lower case."""
    word = text.strip().lower()
    digits = word.replace("_", "")
    if digits.isascii() and digits.isdigit() and len(digits) < 30:
        return int(digits)
    return _whole_if_it_is(float(digits)) if is_number(digits) else _WORDS.get(word, word)


def _whole_if_it_is(value: Any) -> Any:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _plain(value: Any) -> Any:
    if not isinstance(value, str | Real | None):
        raise InputError(f"cannot hold {value!r:.80} there; give text or a number.")
    return value if isinstance(value, str | int | None) else float(value)
