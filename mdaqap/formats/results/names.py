"""Which names of instances and variants are safe in file names and spreadsheets."""

from mdaqap.errors import InputError

_FORBIDDEN = '/\\<>:"|?*'
_FORBIDDEN_FIRST = "=+-@."  # A spreadsheet would run a formula; a file would be hidden.
_LONGEST_BYTES = 100


def check_name(name: str) -> str:
    if not name or name != name.strip():
        fault = "is empty, or starts or ends with a space"
    elif not name.isprintable() or set(name) & set(_FORBIDDEN):
        fault = f"holds a control character or one of {' '.join(_FORBIDDEN)}"
    elif name[0] in _FORBIDDEN_FIRST:
        fault = f"starts with '{name[0]}'"
    elif len(name.encode()) > _LONGEST_BYTES:
        fault = f"is longer than {_LONGEST_BYTES} bytes"
    else:
        return name
    raise InputError(
        f"the name {name[:_LONGEST_BYTES]!r} {fault}, which is unsafe in file names or "
        "spreadsheets; rename it."
    )
