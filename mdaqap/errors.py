"""The errors that users see as a message, never as a traceback."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class MdaqapError(Exception):
    """Something failed while working. The command line exits with status 1."""


class InputError(MdaqapError, ValueError):
    """A file, setting or argument is wrong. The command line exits with status 2."""


class RunError(MdaqapError):
    """A run failed. `output` is the end of what it printed."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


class Notice(UserWarning):
    """Something that the user should know, such as how an ambiguous file was read."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, line or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        is_placed = str(error).startswith(f"{place}:")
        raise InputError(error if is_placed else f"{place}: {error}") from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them."""
    options = sorted(choices)
    nearest = get_close_matches(str(word), options, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(options[:30])}{', ...' * (len(options) > 30)}."


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def argument(keyword: str, value: object = None) -> str:
    """A Python call's argument, for a message. The command line shows its own flag instead."""
    return f"`{keyword}`" if value is None else f"`{keyword}={value!r}`"
