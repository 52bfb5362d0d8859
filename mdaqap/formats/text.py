"""The one decoder for text files, however they were saved."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, dropwhile, filterfalse
from pathlib import Path
from typing import Any, NamedTuple

import chardet
import numpy as np

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, notify
from mdaqap.problems.arrays import Floats

_BLOCK = 2**18  # Bytes.
_CODE_PAGE = "cp1252"
_ENCODINGS = (
    "ascii",
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    _CODE_PAGE,
)
# What word processors and old systems put in place of plain characters.
_PLAIN = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": "", "\f": "\n"}
    | dict.fromkeys("\x85\u2028\u2029", "\n")
)
SPREADSHEET_ERROR = re.compile(r"#(N/A|NUM!|VALUE!|REF!|DIV/0!|NAME\?)")
# A row that starts with an error's name must not be dropped as a comment.
_COMMENT = re.compile(rf"((?!{SPREADSHEET_ERROR.pattern})#|//|^\s*[%!;]).*")
_QUOTED = re.compile(r'\s*("[^",]*"[\s,;]*)+')
_JSON_COMMENT = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)
NO_NUMBER = ("nan", "na", "n/a", "inf", "-inf", "infinity", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Line(NamedTuple):
    number: int
    text: str


def decode(data: bytes) -> tuple[str, bool]:
    """The text with plain spaces and line ends, and whether its code page had to be guessed."""
    data = data.rstrip(b"\x1a")  # The end of a file, to DOS.
    encoding = _encoding_of(data)
    text = data.decode(encoding, errors="replace")
    for end in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(end, "\n")
    return _plain(text), codecs.lookup(encoding).name == _CODE_PAGE


def read_lines(path: Path) -> Iterator[str]:
    """For a file that may not fit in memory. Blocks of ASCII say little of its encoding."""
    with path.open("rb") as file:
        first = file.read(_BLOCK)
        blocks = chain([first], iter(partial(file.read, _BLOCK), b""))
        encoding = _encoding_of(next(filterfalse(bytes.isascii, blocks), first))
    with path.open(encoding=encoding, errors="replace") as text:
        yield from map(_plain, text)


def _encoding_of(data: bytes) -> str:
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    if found["encoding"] is None:
        raise InputError("is not a text file; check that it is the right one.")
    return found["encoding"]


def _plain(text: str) -> str:
    is_plain = text.isascii() and "\f" not in text and "\x1a" not in text
    return text if is_plain else text.translate(_PLAIN)


def read_text(path: Path) -> str:
    return decode(read_bytes(path))[0]


def decode_aloud(path: Path | str, data: bytes) -> str:
    """Decode a file whose words matter, and say so if its code page had to be guessed."""
    text, guessed = decode(data)
    if guessed:
        notify(
            f"{path}: is not UTF-8, so it was read as Windows-1252. If a name looks wrong, save "
            "it as UTF-8."
        )
    return text


def content_lines(text: str) -> list[Line]:
    """The lines that hold anything but comments and space."""
    lines = text.split("\n")
    if any(mark in text for mark in "#/%!;"):
        lines = [_COMMENT.sub("", line) for line in lines]
    return [Line(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;")]


def words(line: Line) -> list[str]:
    """Split at spaces, commas or semicolons. Between semicolons, a comma is a decimal comma."""
    text = line.text.replace('"', "") if _QUOTED.fullmatch(line.text) else line.text
    if ";" in text:
        return text.replace(",", ".").replace(";", " ").split()
    if "," in text and re.search(r"\d,\d", text) and re.search(r"\d\s+[-+\d]", text):
        raise InputError(
            f"line {line.number}: a comma between digits could mark decimals or thousands; "
            "write decimals with a point, and thousands with nothing."
        )
    return text.replace(",", " ").split()


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def is_figure(word: str) -> bool:
    """Whether it is meant as a number, if perhaps a bad one."""
    return re.match(r"[-+]?[.,]?\d", word) is not None or word.lower() in NO_NUMBER


def is_numeric(line: Line) -> bool:
    return all(map(is_number, re.split(r"[\s,;]+", line.text.replace('"', "").strip(" \t,;"))))


def untitled(lines: list[Line]) -> list[Line]:
    """The lines from the first that is no title."""
    return list(dropwhile(is_title, lines))


def is_title(line: Line) -> bool:
    """A first row with a slip in it must be an error, not a title that is passed over."""
    found = [word.strip('"') for word in re.split(r"[\s,;]+", line.text.strip(" \t,;"))]
    if found[0].lower() in NO_NUMBER:
        return False
    figures = sum(re.match(r"[-+]?\.?\d", word) is not None for word in found)
    if len(found) == 3 and figures == 2 and len(found[0]) == 1:  # Such as the letter O for a 0.
        return False
    return found[0].strip(":").isalpha() or 2 * figures < len(found)


def numbers(lines: Iterable[Line]) -> Floats:
    """Every number on these lines, in order."""
    lines = list(lines)
    try:
        values = np.fromiter(map(float, chain.from_iterable(map(words, lines))), np.float64)
        if np.isfinite(values).all() and not any("_" in line.text for line in lines):
            return values
    except InputError:
        raise
    except ValueError:
        pass
    line, word = next(_bad_words(lines))
    raise InputError(f"line {line.number}: '{word[:40]}' is not a finite number; correct it.")


def whole_number(word: str, what: str) -> int:
    if not is_number(word) or not float(word).is_integer():
        raise InputError(f"{what} must be a whole number, not '{word[:40]}'.")
    return int(float(word))


def parse_json(text: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise InputError("an object has the same key twice; keep one.")
        return dict(pairs)

    try:
        return json.loads(_JSON_COMMENT.sub("", text), object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); "
            "check that the file is whole."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("this JSON is nested too deeply or has too long a number.") from None


def format_number(value: float) -> str:
    """The shortest text that reads back the same."""
    return str(int(value)) if value.is_integer() else repr(value)


def format_rows(rows: Floats, separator: str = " ") -> list[str]:
    return [separator.join(map(format_number, row)) for row in rows.tolist()]


def _bad_words(lines: list[Line]) -> Iterator[tuple[Line, str]]:
    for line in lines:
        for word in words(line):
            if not is_number(word) or not np.isfinite(float(word)):
                yield line, word
