"""What a results folder records of the files that a variant's own code uses."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict


def _within_a_copy(path: str) -> str:
    if not re.match("[0-9a-f]{12}/", path) or ".." in re.split(r"[/\\]", path):
        raise ValueError("it leads outside the folder's copies")
    return path


class CodeRecord(BaseModel):
    """A file's name is its path from the config's folder, or else its full path, redacted."""

    model_config = ConfigDict(extra="forbid")

    files: dict[str, str] = {}
    """The digest of each that the settings name, or that a run has read."""
    depends: list[str] | None = []
    """Those that `depends` gives. None in a folder whose release did not record that."""
    written: list[str] = []
    """Those that the runs write themselves, and which are therefore not among `files`."""
    packages: dict[str, str] = {}
    """The version of each installed package that it imports."""
    working_folder: str | None = None
    """Only if it reads files by relative paths."""
    spellings: dict[str, str] = {}
    """By how the settings write it, the name of a file or a folder, where the two differ."""
    copies: dict[str, Annotated[str, AfterValidator(_within_a_copy)]] = {}
    """Where in `code/` each file's copy is."""
    left_out: dict[str, str] = {}
    """Why each of the others has none."""
    accepted_edits: list[list[str]] = []
    """For each time that the user said that an edit was harmless, what had changed."""

    def differences(self, other: "CodeRecord") -> list[str]:
        """A file that only one of them has read is no difference, since runs take other paths."""
        found = [
            f"{name} has changed"
            for name, digest in self.files.items()
            if other.files.get(name, digest) != digest
        ]
        found += [
            f"{name} is {version} there and {other.packages[name]} here"
            for name, version in self.packages.items()
            if other.packages.get(name, version) != version
        ]
        if self.depends is None or other.depends is None:
            return found
        old, new, written = {*self.depends}, {*other.depends}, {*self.written, *other.written}
        found += [f"{name} has joined depends" for name in sorted(new - old - written)]
        return found + [f"{name} has left depends" for name in sorted(old - new - written)]
