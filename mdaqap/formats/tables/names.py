"""Matching the names in one table with those in another."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from mdaqap.errors import InputError, notify, suggest

_ALIKE = 0.8


def label_key(label: str) -> str:
    return unicodedata.normalize("NFC", label).casefold()


def loose_key(label: str) -> str:
    """Blind to spacing too, and to the apostrophe that keeps a name from being a formula."""
    plain = unicodedata.normalize("NFKC", _as_typed(label))
    return "".join(unicodedata.normalize("NFKC", plain.casefold()).split())


def is_same_spelling(name: str, other: str) -> bool:
    return _as_typed(name) == _as_typed(other)


def _as_typed(label: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[-=+@])", "", label))


class Names:
    """Names in order, each as it was first spelt."""

    def __init__(self, kind: str, names: Iterable[str] = ()) -> None:
        self.kind, self.names = kind, list(names)
        self._places = {loose_key(name): place for place, name in enumerate(self.names)}
        self._has_noted_case = False
        self._exact = {name: place for place, name in enumerate(self.names)}
        self._places |= {label_key(name): place for place, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: str) -> bool:
        return label_key(name) in self._places or loose_key(name) in self._places

    def add(self, name: str) -> None:
        if name in self:
            self.place(name, 0)  # It says so if the spellings differ.
        else:
            self._places[loose_key(name)] = len(self.names)
            self.names.append(name)

    def place(self, name: str, row: int) -> int:
        if name not in self:
            hint = suggest(name, filter(None, [self.twin(name)]) if self.twin(name) else self.names)
            raise InputError(f"row {row}: there is no {self.kind} '{name}'. {hint}")
        key = label_key(name) if label_key(name) in self._places else loose_key(name)
        place = self._exact.get(name, self._places[key])
        self._note_merged(name, self.names[place])
        return place

    def _note_merged(self, name: str, known: str) -> None:
        if is_same_spelling(name, known):
            return
        words = f"took '{name}' and '{known}' for one {self.kind}"
        if not (name.isascii() and name.lower() == known.lower()):
            notify(f"{words}. If they are two, rename one.")
        elif not self._has_noted_case:  # A whole table in capitals would bury the other notes.
            self._has_noted_case = True
            notify(f"{words}, as it takes any that differ only in their capitals.")

    def twin(self, name: str) -> str | None:
        """Another name that this may be a slip for. `Ward 1` and `Ward 2` are meant to differ."""
        key = loose_key(name)
        others = {loose_key(other): other for other in self.names if _stem(other) != _stem(name)}
        return next((others[near] for near in get_close_matches(key, others, 1, _ALIKE)), None)


def _stem(name: str) -> str:
    return loose_key(re.sub(r"\d+|\b\w\b", "", name))
