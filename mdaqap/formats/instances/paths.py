"""What a path says of an instance: its name, whether it is one, and where its front is."""

import re
from pathlib import Path

from mdaqap._system.files import uncompressed
from mdaqap.formats.instances import node_link
from mdaqap.formats.instances.source import split_part
from mdaqap.formats.instances.table import FORMATS

FRONT_SUFFIXES = (".front", ".po", ".sln")
_INSTANCE_SUFFIXES = {".txt", *(suffix for entry in FORMATS.values() for suffix in entry.suffixes)}
_OTHER_SUFFIXES = (".md", ".rst", ".yaml", ".yml", ".png", ".pdf", ".bak")
_TABLE_SUFFIXES = (".csv", ".xlsx")
_OTHER_NAMES = re.compile(
    r"\.|readme|licen[cs]e|makefile|best\.|thumbs\.db|desktop\.ini|.*~$", re.I
)


def instance_name(path: Path) -> str:
    path = path.absolute() if path.name not in ("", "..") else path.resolve()
    path, part = split_part(path)
    path = uncompressed(path)
    name = path.stem if path.suffix.lower() in _INSTANCE_SUFFIXES else path.name
    return f"{name}-{part}" if part else name


def is_instance(path: Path, *, tables: bool = False) -> bool:
    """Whether a folder or a glob takes this in. Spreadsheets are more often something else."""
    if _OTHER_NAMES.match(path.name):
        return False
    if path.is_dir():
        return bool(node_link.graph_files(path))
    passed_over = (*FRONT_SUFFIXES, *_OTHER_SUFFIXES, *(() if tables else _TABLE_SUFFIXES))
    return uncompressed(path).suffix.lower() not in passed_over


def reference_beside(path: Path) -> Path | None:
    for suffix in FRONT_SUFFIXES:
        for spelling in (suffix, suffix.upper()):
            candidate = path.absolute().parent / (instance_name(path) + spelling)
            if candidate.is_file():
                return candidate
    return None
