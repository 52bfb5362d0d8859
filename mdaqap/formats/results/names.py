"""Which names of instances and variants are safe in file names and spreadsheets."""

import re
import sys

from mdaqap.errors import InputError

_FORBIDDEN = '/\\<>:"|?*'
_FORBIDDEN_FIRST = "=+-@."  # A spreadsheet would run a formula; a file would be hidden.
_LONGEST_BYTES = 100
_RESERVED = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?|.*\.", re.I)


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
