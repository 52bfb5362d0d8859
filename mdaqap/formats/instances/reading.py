"""Instances in any format, told apart by their content."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from mdaqap.errors import InputError, located
from mdaqap.formats.instances import mubqp, node_link, npz, qap_text, qubo_json
from mdaqap.formats.text import decode, parse_json, read_bytes
from mdaqap.problems import Problem
from mdaqap.problems.encoding import recognise

WRITERS: dict[str, Callable[[Problem, BinaryIO], None]] = {
    "paquete": qap_text.write,
    "qubo-json": qubo_json.write,
    "mubqp": mubqp.write,
    "npz": npz.write,
}
FRONT_SUFFIXES = (".front", ".po", ".sln")

# It may come below a title or comments.
_JSON_START = re.compile(r'^[ \t]*(\{\s*["}#/]|\[\s*[\[{"])', re.MULTILINE)
_INSTANCE_SUFFIXES = (".dat", ".txt", ".json", ".npz")
_OTHER_SUFFIXES = (".md", ".rst", ".yaml", ".yml", ".csv", ".xlsx", ".png", ".pdf", ".bak")
_OTHER_NAMES = re.compile(
    r"\.|readme|licen[cs]e|makefile|best\.|thumbs\.db|desktop\.ini|.*~$", re.I
)


def read_instance(path: str | PathLike[str]) -> Problem:
    """Read a `Qap` or a `Qubo` from a file, or from a folder of MaxCut graphs.

    A QUBO that encodes a QAP comes back as that `Qap`.
    """
    path = Path(path)
    with located(path):
        problem = recognise(_read(path))
    problem.name = instance_name(path)
    return problem


def parse_instance(text: str) -> Problem:
    if not text.strip():
        raise InputError("is empty; get a whole copy of the file.")
    start = _JSON_START.search(text)
    if start and not re.search(r"(?m)^[ \t]*[-\d]", text[: start.start()]):
        document = parse_json("\n" * text.count("\n", 0, start.start()) + text[start.start() :])
        return (
            node_link.parse({"graph": document})
            if node_link.is_graph(document)
            else qubo_json.parse(document)
        )
    return mubqp.parse(text) if mubqp.HEADER.search(text) else qap_text.parse(text)


def instance_name(path: Path) -> str:
    path = path.absolute() if path.name not in ("", "..") else path.resolve()
    return path.stem if path.suffix.lower() in _INSTANCE_SUFFIXES else path.name


def is_instance(path: Path) -> bool:
    """Whether a folder or a glob takes this in, rather than passing over it."""
    if _OTHER_NAMES.match(path.name):
        return False
    if path.is_dir():
        return bool(node_link.graph_files(path))
    return path.suffix.lower() not in (*FRONT_SUFFIXES, *_OTHER_SUFFIXES)


def reference_beside(path: Path) -> Path | None:
    for suffix in FRONT_SUFFIXES:
        for spelling in (suffix, suffix.upper()):
            candidate = path.absolute().parent / (instance_name(path) + spelling)
            if candidate.is_file():
                return candidate
    return None


def _read(path: Path) -> Problem:
    if path.is_dir():
        return node_link.read_folder(path)
    if path.suffix.lower() in FRONT_SUFFIXES:
        raise InputError("is a front or a solution, not an instance; name the instance beside it.")
    data = read_bytes(path)
    return npz.read(path) if data.startswith(b"PK\x03\x04") else parse_instance(decode(data)[0])
