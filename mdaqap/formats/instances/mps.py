"""The MPS format, free or fixed. Each `N` row is an objective."""

import math
import re
from collections.abc import Callable, Iterator

from mdaqap._system.limits import LimitError
from mdaqap.errors import InputError, notify, suggest
from mdaqap.formats.instances.program import SETTINGS, Program, bound, unsupported
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import is_number
from mdaqap.problems import Qubo
from mdaqap.problems.arithmetic import difference
from mdaqap.problems.models import Expression
from mdaqap.problems.nonlinear_rows import ALWAYS

_ROWS = re.compile(r"^[ \t]*ROWS(?:[ \t]+[NLGE][ \t]+\S+)?[ \t]*$", re.IGNORECASE | re.MULTILINE)
_SENSE_REMARK = re.compile(r"\s*\*\s*SENSE\s*:\s*(MIN|MAX)", re.IGNORECASE)  # PuLP's only sign.
_UNSUPPORTED = ("SOS", "SETS", "GENCONS", "PWLOBJ", "CSECTION")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_BOUNDS_WITH_VALUES, _BOUNDS_WITHOUT = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")


def recognise(source: Source) -> Fit:
    if _ROWS.search(source.head):
        return Fit.SIGNED
    return Fit.DAMAGED if source.suffix == ".mps" and source.head.strip() else Fit.NO


def read(source: Source) -> Qubo:
    try:
        program = _Reader().read(source.text, str.split)
    except LimitError:
        raise
    except InputError as error:
        try:  # In the fixed format, a name may hold spaces.
            program = _Reader().read(source.text, _fixed_fields)
        except InputError:
            raise error from None
    if program.free_rows:
        notify(
            f"{source.path}: OBJNAME names one objective, so the other N rows were left out, such "
            f"as '{program.free_rows[0]}'. Remove OBJNAME to make each an objective."
        )
    return program.problem(source)


def _fixed_fields(line: str) -> list[str]:
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


def _number(word: str) -> float:
    plain = word.upper().replace("D", "E")  # Fortran's exponent.
    if not is_number(plain) and word.lower().lstrip("+-") not in ("inf", "infinity"):
        raise InputError(f"'{word[:40]}' is not a number; correct it.")
    return float(plain)


def _half_of_symmetric(entries: list[tuple[int, int, float]]) -> list[tuple[int, int, float]]:
    """The terms of x @ Q @ x / 2. Some tools list one triangle of Q in QSECTION, and some both."""
    listed = {(i, j) for i, j, _ in entries}
    return [(i, j, value / 2 if (j, i) in listed else value) for i, j, value in entries]


class _Reader:
    def __init__(self) -> None:
        self._program, self._is_integer = Program(), False
        self._rows: dict[str, Expression] = {}
        self._kinds: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._section = self._subject = self._objective_name = ""
        self._is_data_indented = self._has_sense = False
        self._matrices: dict[str, list[tuple[int, int, float]]] = {}
        """Each row's QSECTION."""
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": lambda _: None,
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._objective,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            **dict.fromkeys(self._sides, self._side),
            "BOUNDS": self._bound,
            "INDICATORS": self._indicator,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QCMATRIX", "QSECTION"), self._product),
        }

    def read(self, text: str, split: Callable[[str], list[str]]) -> Program:
        for number, line in enumerate(text.split("\n"), 1):
            words = line.split()
            try:
                if (remark := _SENSE_REMARK.match(line)) and not self._has_sense:
                    self._program.maximise = remark[1].upper() == "MAX"
                if not words or words[0][0] == "*" or words[0] in ("#", "//"):
                    continue
                if words[0].upper() == "ENDATA":
                    return self._finished()
                if self._is_heading(words, line[0].isspace()):
                    self._open(words)
                elif self._section:
                    self._is_data_indented = line[0].isspace()
                    self._handlers[self._section](split(line) or words)
            except LimitError:
                raise
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
        raise InputError("ends with no line 'ENDATA'; get a whole copy of the file.")

    def _is_heading(self, words: list[str], is_indented: bool) -> bool:
        """A column or a set may be named as a section is, so the layout decides."""
        word = words[0].upper()
        if word in self._handlers or word in _UNSUPPORTED:
            stands_out = not is_indented and self._is_data_indented and word != self._section
            is_short = not is_indented and (len(words) == 2 or not self._rows)
            is_setting = word.startswith("OBJ") and len(words) == 2
            return len(words) == 1 or stands_out or is_short or is_setting
        if len(words) == 1 and self._rows and not self._section.startswith("OBJ"):
            raise InputError(f"unknown section '{words[0][:40]}'. {suggest(word, self._handlers)}")
        return False

    def _open(self, words: list[str]) -> None:
        """The words after the heading name a row, or are the section's first line."""
        self._section, rest = words[0].upper(), words[1:]
        if self._section in _UNSUPPORTED:
            raise unsupported(f"{self._section} sections")
        self._subject = ""
        if self._section in ("QCMATRIX", "QSECTION") and len(rest) in (1, 4):
            self._subject = rest.pop(0)
        if len(rest) > 1 or (rest and self._section.startswith("OBJ")):
            self._handlers[self._section](rest)

    def _sense(self, words: list[str]) -> None:
        if words[0].upper()[:3] not in ("MIN", "MAX"):
            raise InputError(f"the sense cannot be '{words[0][:40]}'; make it MIN or MAX.")
        self._program.maximise, self._has_sense = words[0].upper().startswith("MAX"), True

    def _objective(self, words: list[str]) -> None:
        if self._objective_name:
            raise InputError(f"'{words[0][:40]}' is no section, and OBJNAME takes only one row.")
        self._objective_name = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind not in ("N", "L", "G", "E") or len(words) not in (2, 6 if kind == "N" else 2):
            raise InputError("a row must be N, L, G or E, then its name.")
        if words[1] in self._rows:
            raise InputError(f"the row '{words[1]}' is there twice; give each its own name.")
        row = self._rows[words[1]] = Expression(words[1])
        self._kinds[words[1]] = kind
        if kind == "N":
            settings = dict(zip(SETTINGS, map(_number, words[2:]), strict=False))
            self._program.add_objective(row, settings)
        else:
            self._program.add_constraint(row)

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            self._is_integer = words[2].upper() == "'INTORG'"
            return
        place = self._program.place(words[0])
        if self._is_integer:
            self._program.integers.add(place)
        for row, value in self._pairs(words[1:]):
            row.places.append(place)
            row.values.append(value)

    def _side(self, words: list[str]) -> None:
        self._check_one_set(words[0] if len(words) % 2 else "")
        for row, value in self._pairs(words[len(words) % 2 :]):
            self._sides[self._section][row.name] = bound(value)

    def _bound(self, words: list[str]) -> None:
        kind, program = words[0].upper(), self._program
        if kind in ("SC", "SI"):
            raise unsupported(f"semi-continuous variables, such as '{words[:3][-1]}',")
        has_value = kind in _BOUNDS_WITH_VALUES or len(words) == 4
        names = len(words) - 1 - has_value
        if kind not in (*_BOUNDS_WITH_VALUES, *_BOUNDS_WITHOUT) or names not in (1, 2):
            raise InputError(
                "a bound must be its kind, a set's name, a column and perhaps a number."
            )
        self._check_one_set(words[1] if names == 2 else "")
        place = self._known(words[-1 - has_value])
        value = bound(_number(words[-1])) if has_value else 0.0
        if kind in ("LO", "FX", "LI", "FR", "MI"):
            program.lower[place] = value if kind in _BOUNDS_WITH_VALUES else -math.inf
        if kind in ("UP", "FX", "UI", "FR", "PL"):
            program.upper[place] = value if kind in _BOUNDS_WITH_VALUES else math.inf
        if kind in ("BV", "LI", "UI"):
            (program.bits if kind == "BV" else program.integers).add(place)

    def _indicator(self, words: list[str]) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or _number(words[3]) not in (0, 1):
            raise InputError("an indicator must be IF, a row, a binary column, and 0 or 1.")
        row = self._named(words[1])
        if self._kinds[row.name] == "N" or row.switch[0] != ALWAYS:
            raise InputError(f"'{row.name}' is an objective, or has an indicator already.")
        row.switch = self._known(words[2]), int(_number(words[3]))

    def _product(self, words: list[str]) -> None:
        """An objective is half of x @ Q @ x, and QUADOBJ lists only one triangle of Q."""
        if len(words) != 3 or not self._program.objectives:
            raise InputError("a quadratic term must be two columns and a number.")
        i, j, value = self._known(words[0]), self._known(words[1]), _number(words[2])
        if self._section == "QCMATRIX":
            self._named(self._subject).products.append((i, j, value))
        elif self._section == "QSECTION":
            row = self._named(self._subject) if self._subject else self._main_objective()
            self._matrices.setdefault(row.name, []).append((i, j, value))
        else:
            share = 1.0 if self._section == "QUADOBJ" and i != j else 0.5
            self._main_objective().products.append((i, j, share * value))

    def _main_objective(self) -> Expression:
        name = self._objective_name
        if name and self._kinds.get(name) != "N":
            raise InputError(f"OBJNAME names '{name[:40]}', which is no N row; correct it.")
        return self._rows[name] if name else self._program.objectives[0]

    def _pairs(self, words: list[str]) -> Iterator[tuple[Expression, float]]:
        if len(words) not in (2, 4):
            raise InputError("expected one or two pairs of a row's name and a number.")
        return zip(map(self._named, words[::2]), map(_number, words[1::2]), strict=True)

    def _named(self, name: str) -> Expression:
        if name not in self._rows:
            raise InputError(f"there is no row '{name[:40]}'; add it under ROWS, or correct it.")
        return self._rows[name]

    def _known(self, name: str) -> int:
        if name not in self._program.places:
            raise InputError(
                f"there is no column '{name[:40]}'; add it under COLUMNS, or correct it."
            )
        return self._program.places[name]

    def _check_one_set(self, name: str) -> None:
        if name and self._sets.setdefault(self._section, name) != name:
            raise InputError(f"'{name[:40]}' is a second set of {self._section}; keep one.")

    def _finished(self) -> Program:
        program = self._program
        for name, row in self._rows.items():
            kind, side = self._kinds[name], self._sides["RHS"].get(name, 0.0)
            width = self._sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
            if kind == "N":
                row.constant = 0.0 - side
            elif kind == "L" or (kind == "E" and width < 0):
                row.lower, row.upper = difference(side, abs(width)), side
            else:
                row.lower, row.upper = side, difference(side, -abs(width))
        for name, entries in self._matrices.items():
            self._rows[name].products += _half_of_symmetric(entries)
        if self._objective_name:
            objective = self._main_objective()
            program.free_rows = [row.name for row in program.objectives if row is not objective]
            program.objectives, program.settings = [objective], [{}]
        program.bits |= program.integers - program.lower.keys() - program.upper.keys()
        if not program.objectives:
            program.objectives, program.settings = [Expression("")], [{}]
        return program
