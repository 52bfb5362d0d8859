"""Keeping the user's name and home folder out of the files that get published."""

import getpass
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

HOME, USER = "<home>", "<user>"

_FULL_PATH = re.compile(rf"(?<![\w.])({HOME}|/|[A-Za-z]:[\\/])[^\s'\"]*")
_ANY_HOME = re.compile(r"(?<![\w.])(/[^\s'\"]*?|[A-Za-z]:)?[\\/](home|Users)[\\/][^\s'\"\\/]+")


def redacted(value: Any) -> Any:
    """A setting, with `HOME` and `USER` in its full paths. `restored` undoes it."""
    if isinstance(value, dict):
        return {key: redacted(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(redacted, value))
    if not isinstance(value, str) or not _FULL_PATH.search(value):
        return value
    text = _without_folder(value, _home(), HOME)
    return _FULL_PATH.sub(lambda path: _without_user(path[0]), text)


def restored(value: Any) -> Any:
    """For whoever the user is now."""
    if isinstance(value, dict):
        return {key: restored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(restored, value))
    if not isinstance(value, str):
        return value
    return value.replace(HOME, str(_home())).replace(USER, _user())


def scrubbed(text: str, study: Path) -> str:
    """What a failed run said, with paths from the study's folder, and nobody's name or home."""
    text = _without_folder(_without_folder(text, study.absolute(), "."), _home(), HOME)
    return _without_user(_ANY_HOME.sub(HOME, text))


def is_personal(relative_path: str) -> bool:
    """Whether it leads into a home folder, or holds the user's name."""
    passes_home = re.search(r"^(\.\./)+(home|Users)/", relative_path)
    names_home = _home().name and f"/{_home().name}/" in f"/{relative_path}"
    return bool(passes_home or names_home) or _without_user(relative_path) != relative_path


def holds_home(data: bytes) -> bool:
    text = os.fsdecode(data) if os.fsencode(_home().name) in data else ""
    return _without_folder(text, _home(), HOME) != text


def _without_folder(text: str, folder: Path, token: str) -> str:
    if folder == folder.parent:
        return text
    whole = str(folder)
    for spelling in (whole, folder.as_posix(), repr(whole)[1:-1], os.path.realpath(whole)):
        text = re.sub(rf"(?<![\w.]){re.escape(spelling)}(?![\w-]|\.\w)", token, text)
    return text


def _without_user(text: str) -> str:
    name = re.escape(_user())
    return re.sub(rf"(?<![^\W_]|<){name}(?![^\W_])", USER, text) if name else text


def _home() -> Path:
    return Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home raises where there is none.


def _user() -> str:
    with suppress(KeyError, OSError):  # A container's user may have no name.
        return getpass.getuser()
    return ""
