"""The result files of other optimisation tools, whose own header lines say how they are laid out.

They are MOEA Framework's and Borg's result and runtime files, COCO's archives and logs, and
IOHexperimenter's logs. Each is turned into a plain table, with headings such as `f1` and `run`.
"""

import json
import re
import shlex
from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.fronts.snapshots import Block, last_snapshots
from mdaqap.formats.tables.cells import Row
from mdaqap.formats.text import is_number

NAMED_COST = "values_"
"""What a heading starts with, if it names an objective. It is Optuna's way."""
_MOEA = re.compile(r"(?m)^(# *(NumberOf)?Objectives *= *\d|// *(NFE|ElapsedTime) *=)")
_MOEA_SETTING = re.compile(r"# *(?:NumberOf)?([\w.]+) *= *(.*)")
_COCO = re.compile(r"(?m)^% *(function evaluation|f evaluations) *\|")
_IOH = re.compile(r'(?m)^("?evaluations"?\s+"?raw_y\b|"function evaluation"\s)')
# A constraint or an objective of the MOEA Framework, such as `LessThan("weight",10.0,1.0E-10)`.
_DEFINITION = re.compile(r'(?:[\w.]+\.)?(\w+)(?:\(\s*(?:\\?"(.*?)\\?"\s*,?)?([^"]*)\))?')
_RELATIONS: dict[str, Callable[..., bool]] = {
    "Equal": lambda value, level, slack=0.0: abs(value - level) <= slack,
    "NotEqual": lambda value, level, slack=0.0: abs(value - level) > slack,
    "LessThan": lambda value, level, slack=0.0: value < level - slack,
    "LessThanOrEqual": lambda value, level, slack=0.0: value <= level + slack,
    "GreaterThan": lambda value, level, slack=0.0: value > level + slack,
    "GreaterThanOrEqual": lambda value, level, slack=0.0: value >= level - slack,
    "Between": lambda value, low, high, slack=0.0: low - slack <= value <= high + slack,
    "Outside": lambda value, low, high, slack=0.0: not low - slack <= value <= high + slack,
}


class Log(NamedTuple):
    header: list[str]
    runs: list[Block]
    maximise: Mapping[int, bool | None] = {}
    """By column, the sense that the file gives. None where it has one, but does not show it."""


def read_log(path: Path, text: str, objectives: int | None, *, has_columns: bool) -> Log | None:
    """None if it is of none of these kinds. `has_columns` says that the user has chosen them."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    if _MOEA.search(text) and any(line == "#" for _, line in lines):
        return _moea_framework(path, lines, objectives, has_columns)
    if _COCO.search(text):
        return _coco(lines, has_columns)
    return _ioh(path, lines) if _IOH.search(text) else None


def _moea_framework(
    path: Path, lines: list[tuple[int, str]], objectives: int | None, has_columns: bool
) -> Log:
    """A row has the variables, the objectives and any constraints. `#` ends an entry."""
    settings, entries = dict[str, str](), [Block(0)]
    for number, line in lines:
        latest = entries[-1]
        if setting := _MOEA_SETTING.fullmatch(line):
            settings[setting[1]] = setting[2]
        elif line.startswith("#"):
            entries += [Block(0)] if latest.line else []
        elif line.startswith("//"):
            latest.line = latest.line or number
            key, _, value = line[2:].partition("=")
            latest.properties[key.strip()] = value.strip()
        elif line:
            latest.line = latest.line or number
            latest.rows.append(Row(number, line.split()))
    if not entries[-1].line:
        entries.pop()
    elif len(entries) > 1:
        raise InputError(
            f"the entry from line {entries[-1].line} has no closing #, so it may be cut short; "
            "delete it, or if it is whole, add a line with # after it."
        )
    rows = [row for entry in entries for row in entry.rows]
    width = max((len(row.cells) for row in rows), default=0)
    if "Objectives" not in settings:
        header = _guessed_header(path, width, objectives, has_columns)
        costs = [place for place, name in enumerate(header) if name.startswith("f")]
        return Log(header, last_snapshots(path, entries, dict.fromkeys(costs, False)))

    count, constraints = (_count(settings, key) for key in ("Objectives", "Constraints"))
    variables = _count(settings, "Variables")
    if width in (0, count):
        variables = constraints = 0
    elif width == variables + count:
        constraints = 0
    header = [*_numbered("x", variables), *_numbered("f", count), *_numbered("value ", constraints)]
    for row in rows:
        if len(row.cells) != len(header):
            raise InputError(
                f"line {row.number}: has {len(row.cells)} values, where the header promises "
                f"{len(header)}; check that the file is whole."
            )
        if constraints:
            row.cells.append(str(_keeps(settings, row, constraints)))
    places = range(variables, variables + count)
    texts = (settings.get(f"Objective.{number}.Definition", "") for number in range(1, count + 1))
    stated = [own for text in texts if (own := _DEFINITION.fullmatch(text))]
    maximise = {}
    if len(stated) == count:
        maximise = {p: own[1] == "Maximize" for p, own in zip(places, stated, strict=True)}
        if all(own[2] for own in stated):
            header[places.start : places.stop] = [f"{NAMED_COST}{own[2]}" for own in stated]
    runs = last_snapshots(path, entries, maximise or dict.fromkeys(places, False))
    return Log([*header, "feasible"] if constraints else header, runs, maximise)


def _count(settings: dict[str, str], key: str) -> int:
    if not re.fullmatch(r"\d{1,7}", text := settings.get(key, "0")):
        raise InputError(
            f"its header gives '{text[:40]}' as the number of {key.lower()}; correct it."
        )
    return int(text)


def _keeps(settings: dict[str, str], row: Row, constraints: int) -> bool:
    for number, cell in enumerate(row.cells[-constraints:], 1):
        definition = settings.get(f"Constraint.{number}.Definition", "Equal(0)")
        found = _DEFINITION.fullmatch(definition)
        kind, numbers = (found[1], re.findall(r"[^,\s]+", found[3] or "")) if found else ("", [])
        try:
            if not _RELATIONS[kind](float(cell), *map(float, numbers or "0")):
                return False
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"line {row.number}: it is not clear whether {cell[:40]} meets the constraint "
                f"{definition[:80]}; save only the feasible solutions' objectives."
            ) from None
    return True


def _guessed_header(path: Path, width: int, objectives: int | None, has_columns: bool) -> list[str]:
    """Borg writes the variables and then the objectives, and does not say how many."""
    if has_columns or (objectives is None and width <= 2):
        return _numbered("f", width)
    if objectives is None:
        raise InputError(
            f"does not say which of its {width} columns are objectives, and which variables; name "
            f"them with `columns`, such as `columns='{width - 1},{width}'`."
        )
    if width > objectives:
        notify(
            f"{path}: its last {counted(objectives, 'column')} were taken for the objectives, and "
            "the rest for variables. To choose others, use `columns`."
        )
    return [*_numbered("x", width - objectives), *_numbered("f", min(objectives, width))]


def _coco(lines: list[tuple[int, str]], has_columns: bool) -> Log:
    """Each run starts with a line such as `% function evaluation | 2 objectives | 5 variables`."""
    found = (re.match(r"% *instance *= *(\d+)", line) for _, line in lines)
    if len({match[1] for match in found if match}) > 1:
        raise InputError("holds the points of more than one instance; give each its own file.")
    runs, heading = _blocks(lines, _COCO)
    header: list[str] = []
    for part in map(str.strip, heading.lstrip("%").split("|")):
        if many := re.fullmatch(r"(\d{1,7}) (objective|variable)s?", part):
            header += _numbered("f" if many[2] == "objective" else "x", int(many[1]))
        else:
            header.append("f1" if part == "measured fitness" else part)
    if "f1" not in header and not has_columns:
        raise InputError(
            "is a log of COCO's with no objective values; give the .adat file of its archive, or "
            "choose with `columns`."
        )
    return Log(header, runs)


def _ioh(path: Path, lines: list[tuple[int, str]]) -> Log:
    """Each run starts with the header again. A row is an evaluation, usually one that improved."""
    runs, heading = _blocks(lines, _IOH)
    try:
        names = shlex.split(heading)
    except ValueError:
        raise InputError("its header has a quote that is never closed; correct it.") from None
    header = ["f1" if name in ("raw_y", "current f(x)") else name for name in names]
    places = [place for place, name in enumerate(header) if re.fullmatch(r"[fF]\d+", name)]
    is_maximised = _stated_sense(path)
    if is_maximised is None and len(places) == 1:
        is_maximised = _shown_sense(runs, places[0])
    is_said = is_maximised is not None or len(places) == 1
    return Log(header, runs, dict.fromkeys(places, is_maximised) if is_said else {})


def _stated_sense(path: Path) -> bool | None:
    """IOHprofiler describes its logs in JSON files, which are beside the logs' folders."""
    whole = path.absolute()
    for folder in whole.parents[:2]:
        for file in sorted(folder.glob("IOHprofiler_*.json")):
            try:
                about = json.loads(read_bytes(file))
                logs = [folder / own["path"].replace("\\", "/") for own in about["scenarios"]]
                if whole in logs:
                    return bool(about["maximization"])
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"{file.name}, which gives its sense, is damaged; restore it."
                ) from None
    return None


def _shown_sense(runs: list[Block], place: int) -> bool | None:
    """A log of improvements goes one way. Each run's last row is just its last evaluation."""
    cells = [[row.cells[place] for row in run.rows[:-1] if row.cells[place:]] for run in runs]
    steps = [pair for own in cells for pair in pairwise(map(float, filter(is_number, own)))]
    rises = {before < after for before, after in steps if before != after}
    return rises.pop() if len(rises) == 1 else None


def _blocks(lines: list[tuple[int, str]], start: re.Pattern[str]) -> tuple[list[Block], str]:
    """The runs, each of which begins with a header line; and that line."""
    runs, heading = list[Block](), ""
    for number, line in lines:
        if start.match(line):
            runs.append(Block(number))
            heading = heading or line
        elif runs and line and not line.startswith(("%", "#")):
            runs[-1].rows.append(Row(number, line.split()))
    return runs, heading


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]
