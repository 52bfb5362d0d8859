"""An audit hook (PEP 578) that reports the files which Python code uses.

A copy of this file is given to users' programs as `sitecustomize`. So it runs in any Python from
3.8, on their clock, and imports only what Python has loaded already.
"""

from __future__ import annotations

import os
import sys
import time

LOG_VARIABLE = "MDAQAP_AUDIT_LOG"
READ, NAMED, WRITTEN, INSTALLED, STARTED, WORKING_FOLDER = "rnwisf"
"""The kinds of record. A file that is `NAMED` was handed to code that cannot be observed."""

_STARTING = "subprocess.Popen", "os.posix_spawn", "os.exec", "os.system"
EVENTS = frozenset(
    ("open", "import", "ctypes.dlopen", "sqlite3.connect", "os.rename", "os.remove", *_STARTING)
)
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_logged: set[tuple[str, str, str]] = set()
_hooks: list[object] = []


def stamp(path: str) -> str:
    """It changes when the file does, and is empty if there is none."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ""
    return f"{status.st_mtime_ns} {status.st_size} {status.st_ino}"


def records(event: str, arguments: tuple[object, ...]) -> list[tuple[str, str, str]]:
    """Each is a kind, a full path and a stamp."""
    if event == "open":
        path, mode, flags = arguments
        if isinstance(flags, int) and flags & (os.O_WRONLY | os.O_RDWR):
            return _of_file(WRITTEN, path)
        return _of_file(READ if mode else NAMED, path)  # `os.open` may start from another folder.
    if event == "import":
        return _of_file(READ, arguments[1])  # It has a file only for an extension module.
    if event in ("os.rename", "os.remove"):
        return [record for path in arguments[:2] for record in _of_file(WRITTEN, path)]
    if event in ("ctypes.dlopen", "sqlite3.connect"):
        return _of_file(NAMED, arguments[0])
    return [(STARTED, "", str(time.time_ns())), *_of_command(event, arguments)]


def start_logging() -> None:
    """To the file that `LOG_VARIABLE` names. Child processes do so too."""
    _logged.clear()
    if not _hooks:
        _hooks.append(_log)
        sys.addaudithook(_log)


def _log(event: str, arguments: tuple[object, ...]) -> None:
    if event not in EVENTS or not (log := os.environ.get(LOG_VARIABLE)) or arguments[0] == log:
        return
    try:
        if new := [record for record in records(event, arguments) if record not in _logged]:
            _logged.update(new)
            with open(log, "ab") as file:  # At once, since the program may be killed.
                file.write(os.fsencode("".join("\0".join(record) + "\0" for record in new)))
    except Exception:  # The run is over and its folder has gone, or Python is shutting down.
        pass


def _of_command(event: str, arguments: tuple[object, ...]) -> list[tuple[str, str, str]]:
    command = arguments[0 if event == "os.system" else 1]
    parts = command if isinstance(command, (list, tuple)) else [command]
    folder = _text(arguments[2]) if event == "subprocess.Popen" else ""
    texts = list(map(_text, parts))
    words = {*texts, *(word for text in texts for word in text.replace("=", " ").split())}
    paths = [os.path.join(folder, word) for word in sorted(words)]
    paths += [os.path.join(place, text) for text in texts[:1] for place in os.get_exec_path()]
    return [record for path in paths if stamp(path) for record in _of_file(NAMED, path)]


def _of_file(kind: str, given: object) -> list[tuple[str, str, str]]:
    text = _text(given)
    if not text or "\0" in text or text.startswith("<"):
        return []
    path = os.path.abspath(text)
    libraries, marker, rest = path.partition(f"-packages{os.sep}")
    if marker and libraries.endswith(("site", "dist")):
        return [(INSTALLED, libraries + marker + rest.partition(os.sep)[0], "")]
    if path.startswith(_STANDARD_LIBRARY):
        return []
    folder, name = os.path.split(path)
    if os.path.basename(folder) == "__pycache__":
        if kind != READ or not name.endswith(".pyc"):
            return []
        path = os.path.join(os.path.dirname(folder), name.partition(".")[0] + ".py")
    found = [(kind, path, "" if kind == WRITTEN else stamp(path))]
    return found if os.path.isabs(text) else [*found, (WORKING_FOLDER, path, os.getcwd())]


def _text(path: object) -> str:
    return os.fsdecode(path) if isinstance(path, (str, bytes, os.PathLike)) else ""


def _make_way() -> None:
    """For the `sitecustomize` that this one hides, if there is any."""
    sys.path[:] = [folder for folder in sys.path if folder != os.path.dirname(__file__)]
    ours = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError:
        sys.modules[__name__] = ours


if __name__ == "sitecustomize":
    _make_way()
    start_logging()
