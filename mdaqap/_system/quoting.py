"""Commands as text, on this system."""

import re
import shlex
import subprocess
import sys


def for_shell(*words: object) -> str:
    """For a user to paste. cmd.exe would keep single quotes as part of a word."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    return " ".join(_for_cmd(str(word)) for word in words)


def split(command: str) -> list[str]:
    """As a POSIX shell would, except that on Windows a backslash is part of a path."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""
    return list(lexer)


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w+:./\\=-]+", word):
        return word
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]  # The space makes it use quotes.
