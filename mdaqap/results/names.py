"""The names of instances and variants, and of the files that hold results."""

import re
import sys
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path

from mdaqap.errors import InputError, suggest

_FORBIDDEN = '/\\<>:"|?*'
_FORBIDDEN_FIRST = "=+-@."  # A spreadsheet would run a formula; a file would be hidden.
_LONGEST_BYTES = 100
_RESERVED = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?|.*\.", re.I)
# Each of these is in a folder of results, of a tuning, or of an analysis.
_MARKS = ("journal.jsonl", "tuning.jsonl", "written.json")
_IN_RESULTS = re.compile(
    r"(manifest\.json|journal\.\w+|(runs|fronts|traces|diagnostics)\.csv)(\.~\d+~)?|finished|"
    r"README\.md|instances|references|starts-and-targets|code|logs"
)


def is_output(path: Path, study: Path) -> bool:
    """Whether mdaqap wrote it. A study's own folder may be its results folder too."""
    for folder in path.parents:
        if any((folder / mark).exists() for mark in _MARKS):
            if not study.is_relative_to(folder):
                return True
            if _IN_RESULTS.fullmatch(path.relative_to(folder).parts[0]):
                return True
    return False


def check_name(name: str) -> str:
    if not name or name != name.strip():
        fault = "is empty, or starts or ends with a space"
    elif not name.isprintable() or set(name) & set(_FORBIDDEN):
        fault = f"holds a control character or one of {' '.join(_FORBIDDEN)}"
    elif name[0] in _FORBIDDEN_FIRST:
        fault = f"starts with '{name[0]}'"
    elif len(name.encode()) > _LONGEST_BYTES:
        fault = f"is longer than {_LONGEST_BYTES} bytes"
    elif sys.platform == "win32" and _RESERVED.fullmatch(name):
        fault = "is that of a device on Windows, or ends in a dot"
    else:
        return name
    raise InputError(
        f"the name {name[:_LONGEST_BYTES]!r} {fault}, which is unsafe in file names or "
        "spreadsheets; rename it."
    )


def like(pattern: str, spellings: Mapping[str, list[str]], kind: str) -> list[str]:
    """An exact name comes before an exact label, and that before a glob, since names may hold [."""
    for exact in zip(*spellings.values(), strict=True):
        if pattern in exact:
            return [name for name, own in zip(spellings, exact, strict=True) if own == pattern]
    found = [
        name for name, own in spellings.items() if any(fnmatchcase(one, pattern) for one in own)
    ]
    if not found:
        known = dict.fromkeys(one for own in spellings.values() for one in own)
        raise InputError(f"there is no {kind} '{pattern}'. {suggest(pattern, known)}")
    return found
