"""A file that may hold an instance, decoded once for all the formats that look at it."""

import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from mdaqap._system.files import read_bytes, uncompressed
from mdaqap.errors import InputError
from mdaqap.formats.text import Line, content_lines, decode, parse_json

T = TypeVar("T")

_HEAD_CHARACTERS = 2**16
# It may come below a title or comments.
_JSON_START = re.compile(r'^[ \t]*(\{\s*["}#/]|\[\s*[\[{"])', re.MULTILINE)


class Source:
    def __init__(self, path: Path, data: bytes | None = None) -> None:
        """`FILE:PART` names a sheet of a workbook, or one of a file's problems."""
        self.path, self.unused_part = split_part(path)
        self.is_folder = data is None and self.path.is_dir()
        self.data = data if data is not None else b"" if self.is_folder else read_bytes(self.path)
        self.is_format_stated = False
        self._kept: dict[Callable[..., Any], Any] = {}

    @property
    def suffix(self) -> str:
        return uncompressed(self.path).suffix.lower()

    @cached_property
    def text(self) -> str:
        if self.is_folder:
            raise InputError("is a folder; name a file.")
        return decode(self.data)[0]

    @cached_property
    def head(self) -> str:
        """The first whole lines, which is all that most formats need to see. Empty if not text."""
        try:
            end = self.text.find("\n", _HEAD_CHARACTERS)
        except InputError:
            return ""
        return self.text if end < 0 else self.text[:end]

    @property
    def is_short(self) -> bool:
        """Whether the head is all of it."""
        return not self.head or len(self.head) >= len(self.text) - 1

    @cached_property
    def head_lines(self) -> list[Line]:
        return [] if self._json_start is not None else content_lines(self.head)

    @cached_property
    def json(self) -> Any:
        """None unless the file starts as JSON does."""
        if self._json_start is None:
            return None
        above = "\n" * self.text.count("\n", 0, self._json_start)
        return parse_json(above + self.text[self._json_start :])

    def take_part(self) -> str | None:
        part, self.unused_part = self.unused_part, None
        return part

    def once(self, work: Callable[["Source"], T]) -> T:
        """For work that both recognising and reading need."""
        if work not in self._kept:
            try:
                self._kept[work] = work(self)
            except InputError as error:
                self._kept[work] = error
        if isinstance(self._kept[work], InputError):
            raise self._kept[work]
        return cast(T, self._kept[work])

    @cached_property
    def _json_start(self) -> int | None:
        start = _JSON_START.search(self.head)
        is_json = start and not re.search(r"(?m)^[ \t]*[-\d]", self.head[: start.start()])
        return start.start() if start and is_json else None


def split_part(path: Path) -> tuple[Path, str | None]:
    name, _, part = path.name.rpartition(":")
    if name and not path.exists() and (path.parent / name).is_file():
        return path.parent / name, part
    return path, None
