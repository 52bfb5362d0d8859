"""Where a layout's tables are: in files of their own, or in the sheets of one workbook."""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.tables.cells import read_sheet, sheet_titles
from mdaqap.formats.tables.records import heading_key
from mdaqap.formats.text import is_number

_SHEETS = re.compile(
    r"(flow|cost)s?(?:$|[\s_-].*|\d.*)|(location|distance|facilitie|rule|current|setting)s?"
)
SHEET_NAMES = (
    "For a layout, call the sheet of rooms 'locations' or 'distances', and the sheet of trips "
    "'flows'."
)
_SETTINGS = ("metric", "floor_distance", "scale", "max_moves")


@dataclass(frozen=True)
class Sources:
    """The settings are as the user wrote them."""

    distances: str | None = None
    flows: tuple[str, ...] = ()
    locations: str | None = None
    costs: tuple[str, ...] = ()
    facilities: str | None = None
    rules: str | None = None
    current: str | None = None
    metric: str | None = None
    floor_distance: object = None
    scale: object = None
    max_moves: object = None

    @property
    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: value for key, value in values.items() if not _is_absent(value)}

    @property
    def files(self) -> list[str]:
        single = self.locations, self.distances, self.facilities, self.rules, self.current
        return [*filter(None, single), *self.flows, *self.costs]

    def under(self, folder: Path) -> Self:
        """With its files taken to be relative to this folder."""

        def moved(source: str) -> str:
            return str(folder / Path(source).expanduser())

        given = {key: value for key, value in self.given.items() if key in TABLES}
        changes: dict[str, Any] = {
            key: tuple(map(moved, value)) if isinstance(value, tuple) else moved(value)
            for key, value in given.items()
        }
        return replace(self, **changes)

    def beside(self, workbook: Path) -> Self:
        """With the workbook's sheets wherever no table is given."""
        with located(workbook):
            titles = sheet_titles(read_bytes(workbook))
            if not is_layout(titles):
                raise InputError(f"is no workbook of a layout. {SHEET_NAMES}")
        found: dict[str, Any] = {}
        for title in titles:
            kind, source = _kind(title), f"{workbook}:{title}"
            if kind in ("flows", "costs"):
                found[kind] = (*found.get(kind, ()), source)
            elif kind == "settings":
                with located(source):
                    found |= _settings(source)
            elif kind in found:
                raise InputError(f"{workbook}: has two sheets of {kind}; rename or remove one.")
            elif kind:
                found[kind] = source
            else:
                notify(
                    f"{workbook}: passed over the sheet '{title}'. {suggest(title.lower(), TABLES)}"
                )
        return replace(self, **(found | self.given))


TABLES = [field.name for field in fields(Sources) if field.name not in _SETTINGS]
KEYS = [*TABLES, *_SETTINGS]


def is_layout(titles: list[str]) -> bool:
    kinds = set(map(_kind, titles))
    return bool(kinds & {"flows", "costs"} and kinds & {"locations", "distances"})


def numbers(value: object, what: str) -> list[float]:
    """A setting's: a number, several, or their text."""
    items = value if isinstance(value, list | tuple) else [value]
    words = re.findall(r"[^\s,;\[\]]+", " ".join(map(str, items)).replace("−", "-"))
    if not all(is_number(word) and abs(float(word)) < 1e100 for word in words):
        raise InputError(f"{what} cannot be '{value}'; write it in numbers.")
    return list(map(float, words))


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _kind(title: str) -> str | None:
    found = _SHEETS.fullmatch(title.strip().lower())
    return found and (found[1] or found[2]) + "s" * (found[2] != "current")


def _settings(source: str) -> dict[str, str]:
    keys, settings = {heading_key(key): key for key in _SETTINGS}, {}
    for number, cells in read_sheet(source).rows:
        name, *values = filter(None, cells)
        if heading_key(name) in keys:
            settings[keys[heading_key(name)]] = " ".join(values)
        elif values and heading_key(values[0]) != "value":
            raise InputError(
                f"row {number}: there is no setting '{name}'. {suggest(name, _SETTINGS)}"
            )
    return settings
