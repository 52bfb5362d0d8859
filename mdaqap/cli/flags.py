"""The library's messages name Python's keywords, between backticks. Here they become flags."""

import ast
import re
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from mdaqap._system.quoting import for_shell

Jobs = Annotated[
    int | None,
    Option(metavar="N", envvar="SLURM_CPUS_PER_TASK", help="Jobs at a time. Default: all cores."),
]

_AS_NAMED = (
    "accept_edit alpha baseline bounds by centre columns correction current distances exclude "
    "figure_width files floor_distance font_size format formats indicator jobs locations max_moves "
    "metric out redo reference_point rename runs scale scheduler seed sense step test trust"
)
_FLAGS = {keyword: keyword.replace("_", "-") for keyword in _AS_NAMED.split()} | {
    "externals": "external",
    "instances": "instance",
    "labels": "label",
    "origin": "from",
    "overrides": "set",
    "pairs": "pair",
    "redo_instances": "instance",
    "redo_seeds": "seeds",
    "references": "reference",
    "variants": "variant",
}
# Such as `out`, `redo=['a', 'b']` or `overrides['seeds']`.
_KEYWORD = re.compile(rf"`({'|'.join(_FLAGS)})(?:=([^`]+)|\[([^`]+)\])?`")


def as_flags(message: str) -> str:
    return _KEYWORD.sub(_flag, message)


def _flag(found: re.Match[str]) -> str:
    flag, literal = f"--{_FLAGS[found[1]]}", found[2] or found[3]
    if literal is None:
        return flag
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError):  # It is a line of the user's own code.
        return found[0]
    return " ".join(f"{flag} {for_shell(text)}" for text in _texts(value))


def _texts(value: Any) -> list[str]:
    """A flag is repeated for each."""
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    return ["=".join(value) if isinstance(value, tuple) else str(value)]
