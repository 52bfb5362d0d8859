"""A program's command: its words, and the placeholders in them."""

import json
import re
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from mdaqap._system import quoting
from mdaqap._system.digests import file_digest
from mdaqap.errors import InputError, suggest

OF_A_RUN = ("instance", "seed", "out")
"""The placeholders whose values are not known until a run starts."""

ON_PATH = "<path>/"
"""What stands before the name of a program that is looked for in `PATH`."""

# `{{name}}` stands for `{name}`, and a shell's `${name}` is left alone.
_PLACEHOLDER = re.compile(r"\{(\{[\w-]+\})\}|(?<!\$)\{([^\W\d][\w-]*)\}")
_INTERPRETER = re.compile(
    r"(python[\d.]*|pypy\d*|(ba|z|da)?sh|java|julia|Rscript|perl|node|env)(\.exe)?"
)


class Command(NamedTuple):
    words: tuple[str, ...]
    values: Mapping[str, str]
    """Of the placeholders that settings and options fill."""
    paths: Mapping[int, str] = {}
    """By a word's place, the full path of the file beside the config that it names."""
    links: Mapping[str, str] = {}
    """The same by the text that names it, where that must reach the program as it was written."""
    executable: str | None = None
    """As `digest_at` takes it. None for an interpreter, which counts as an installed package."""

    @property
    def placeholders(self) -> set[str]:
        return {own[2] for word in self.words for own in _PLACEHOLDER.finditer(word) if own[2]}

    def filled(self, of_run: Mapping[str, str]) -> list[str]:
        """In one pass, so that no value is taken for a placeholder, or split into words."""
        values = {**self.values, **of_run}
        return [
            self.paths.get(place)
            or _PLACEHOLDER.sub(lambda own: own[1] or values.get(own[2], own[0]), word)
            for place, word in enumerate(self.words)
        ]

    def check_filled(self) -> None:
        for name in sorted(self.placeholders - {*self.values, *OF_A_RUN}):
            if name in ("time_limit", "iterations"):
                raise InputError(f"its command has {{{name}}}, but no {name} is set; add one.")
            raise InputError(
                f"its command has {{{name}}}, which is no option of it. "
                f"{suggest(name, [*self.values, *OF_A_RUN])} For the text itself, write "
                f"{{{{{name}}}}}."
            )


def parse(text: str, values: Mapping[str, Any]) -> Command:
    try:
        words = quoting.split(text)
    except ValueError as error:
        raise InputError(f"cannot be split into words ({error}); check its quotes.") from None
    if not words:
        raise InputError("is empty; give the program and its arguments.")
    for word in shlex.split(text, posix=False) if "\\" not in text else ():
        if word in ("|", "<", ">", ">>", "2>", "2>&1", "&&", "||", ";"):
            raise InputError(
                f"is run with no shell, so '{word}' has no meaning. Put that in a script, or "
                "quote it."
            )
    return Command(tuple(words), {name: _text(value) for name, value in values.items()})


def parts_of(words: Iterable[str]) -> Iterator[str]:
    """Whatever in these words may name a file: each word, and what follows its = or its @."""
    for word in words:
        yield from filter(None, dict.fromkeys([word, word.partition("=")[2], word.lstrip("@")]))


def digest_at(path: str) -> str:
    """Of the file at a full path, or of a program that is `ON_PATH`."""
    if path.startswith(ON_PATH):
        path = shutil.which(path.removeprefix(ON_PATH)) or ""
    return file_digest(Path(path))


def is_interpreter(program: str) -> bool:
    return bool(_INTERPRETER.fullmatch(PurePath(program).name))


def program_name(text: str) -> str:
    """Such as `tabu`, for `./tabu {instance}` or `python tabu.py {instance}`."""
    words = [word.strip("'\"") for word in text.split()]
    names = [PurePath(word).name for word in words if word[:1] not in "-{" and "=" not in word]
    own = next((name for name in names if not is_interpreter(name)), "program")
    return re.sub(r"\W+", "_", PurePath(own).stem).strip("_")[:30] or "program"


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # A program may read its time limit as an integer.
    return value if isinstance(value, str) else json.dumps(value)
