"""The scale behind `hypervolume`: each objective's bounds, as in `bounds.csv`, and the corner."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mdaqap._system.files import read_bytes
from mdaqap.analysis.cases import Case
from mdaqap.errors import InputError, located, suggest
from mdaqap.formats.fronts.grid import COST_NAME
from mdaqap.formats.tables.cells import sheet_of
from mdaqap.formats.tables.records import find_records
from mdaqap.problems.arrays import Floats

PAPERS_CORNER = 2.1
_HEADINGS = {"instance": (), "objective": (), "low": ("lower", "min"), "high": ("upper", "max")}
_MOST_ROWS = 2**20


class Scale(NamedTuple):
    """What the user has asked for. By default it is the paper's."""

    corner: Sequence[float] = (PAPERS_CORNER,)
    path: Path | None = None
    bounds: Mapping[str, Mapping[int, Sequence[float]]] = {}
    """By instance, and by objective from 0."""

    @classmethod
    def of(cls, corner: str | float | Sequence[float], path: Path | None) -> "Scale":
        words = corner.split(",") if isinstance(corner, str) else np.ravel(corner).tolist()
        try:
            numbers = list(map(float, words))
        except ValueError:
            numbers = []
        if not numbers or not all(1 < number < math.inf for number in numbers):
            raise InputError(
                f"`reference_point` cannot be '{corner}'. Each objective is scaled to run from 1 "
                "to 2, so make it above 1, such as 2.1."
            )
        return cls(numbers, path, _read_bounds(path) if path else {})

    def corner_for(self, case: Case) -> Floats:
        if len(self.corner) not in (1, case.objectives):
            raise InputError(
                f"`reference_point` has {len(self.corner)} numbers, but {case.name} has "
                f"{case.objectives} objectives; give one number, or one for each."
            )
        return np.broadcast_to(self.corner, case.objectives)

    def bounds_for(self, case: Case) -> Floats | None:
        """The lows above the highs, in the instance's own units. None if they were not given."""
        if self.path is None:
            return None
        if case.name not in self.bounds:
            hint = suggest(case.name, self.bounds)
            raise InputError(f"{self.path}: has no bounds for '{case.name}'. {hint}")
        own = self.bounds[case.name]
        if sorted(own) != list(range(case.objectives)):
            raise InputError(
                f"{self.path}: {case.name} needs one row for each objective, from f1 to "
                f"f{case.objectives}."
            )
        return np.transpose([own[objective] for objective in sorted(own)])

    @property
    def words(self) -> str:
        over = "by given bounds" if self.path else "over all runs and any reference front"
        corner = ", ".join(f"{number:g}" for number in self.corner)
        corner = f"({corner})" if len(self.corner) > 1 else corner
        return f"Objectives are scaled to [1, 2] {over}, and the reference point is {corner}."


def bounds_frame(bounds: Mapping[str, Floats]) -> pd.DataFrame:
    rows = [
        (instance, f"f{number}", *ends)
        for instance, own in bounds.items()
        for number, ends in enumerate(own.T.tolist(), 1)
    ]
    return pd.DataFrame(rows, columns=list(_HEADINGS))


def _read_bounds(path: Path) -> dict[str, dict[int, Sequence[float]]]:
    bounds: dict[str, dict[int, Sequence[float]]] = {}
    with located(path):
        sheet = sheet_of(str(path), read_bytes(path), None, _MOST_ROWS)
        records = find_records(sheet, _HEADINGS, {})
        if records is None or not records.rows:
            raise InputError(f"must have rows under the headings {', '.join(_HEADINGS)}.")
        names, ends = map(records.cells, ("instance", "objective")), records.numbers("low", "high")
        for row, instance, name, own in zip(records.row_numbers, *names, ends.T, strict=True):
            numbered = COST_NAME.fullmatch(name) or COST_NAME.fullmatch(f"f{name}")
            if not numbered:
                raise InputError(f"row {row}: '{name}' is no objective; write f1, f2 and so on.")
            if not own[0] <= own[1]:
                raise InputError(f"row {row}: give a low and a high, with the low no higher.")
            if bounds.setdefault(instance, {}).setdefault(int(numbered[1]) - 1, own) is not own:
                raise InputError(f"row {row}: {name} of {instance} is there twice; keep one.")
    return bounds
