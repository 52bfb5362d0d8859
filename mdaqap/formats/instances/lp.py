"""The LP format, as CPLEX and Gurobi document it, with one objective or several."""

import re
from typing import BinaryIO

from mdaqap._system import limits
from mdaqap.errors import InputError, located, notify
from mdaqap.formats.instances import lp_writing, mps
from mdaqap.formats.instances.lp_sections import Section, declared_odd_names, sections_of
from mdaqap.formats.instances.lp_tokens import Reader
from mdaqap.formats.instances.program import SETTINGS, Program, unsupported
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.models import Expression

_SENSE = re.compile(r"^[ \t]*(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE | re.MULTILINE)
_LATER_SECTION = re.compile(
    r"^[ \t]*(subject\s+to|such\s+that|s\.?t\.?|bounds|binary|binaries|generals?)(\s|:|$)",
    re.IGNORECASE | re.MULTILINE,
)


def recognise(source: Source) -> Fit:
    if source.head and _SENSE.search(source.head) and _LATER_SECTION.search(source.text):
        # An MPS file may have the lines MAX and BOUNDS too.
        return Fit.LOOSE if mps.recognise(source) == Fit.SIGNED else Fit.SIGNED
    return Fit.DAMAGED if source.suffix == ".lp" and source.head.strip() else Fit.NO


def read(source: Source) -> Qubo:
    sections = sections_of(source.text)
    if not sections:
        raise InputError("has no line 'Minimize' or 'Maximize', which an LP file starts with.")
    program = Program(maximise=sections[0].kind == "max")
    limits.check_room(sum(section.count_rows() for section in sections), limits.ROWS, "constraints")
    odd_names = declared_odd_names(sections)
    for section in sections:
        _read_section(section, odd_names, program)
    if marked := lp_writing.CONSTANT_REMARK.search(source.head):
        program.drop_constant(marked[1])
    if sections[-1].kind != "end":
        notify(f"{source.path}: has no line 'End'; check that it is whole.")
    return program.problem(source)


def write(problem: Problem, file: BinaryIO) -> None:
    file.writelines(f"{line}\n".encode() for line in lp_writing.lines(problem))


def _read_section(section: Section, odd_names: set[str], program: Program) -> None:
    reader = Reader(*section.words(odd_names), program)
    if section.kind in ("min", "max"):
        _read_objectives(reader, program)
    if section.kind == "unsupported" and reader.peek():
        with located(f"line {section.line}"):
            raise unsupported(f"'{section.heading}' sections, such as this on '{reader.peek()}',")
    while reader.peek():
        if section.kind == "constraints":
            program.add_constraint(_constraint(reader, f"c{len(program.constraints) + 1}"))
        elif section.kind == "bounds":
            _read_bound(reader, program)
        else:
            (program.bits if section.kind == "bits" else program.integers).add(reader.variable())


def _read_objectives(reader: Reader, program: Program) -> None:
    if reader.peek().lower() == "multi" and reader.peek(1) == "-":
        for _ in "multi", "-", "objectives":
            reader.take()
    while not program.objectives or reader.peek():
        name = reader.label()
        if name is None and program.objectives:
            raise reader.error("+, -, the next objective's name or 'Subject To'")
        settings = {}
        while reader.peek().lower() in SETTINGS and reader.peek(1) == "=":
            key = reader.take().lower()
            reader.take()
            settings[key] = reader.value()
        program.add_objective(Expression(name or ""), settings)
        reader.add_sum(program.objectives[-1])


def _constraint(reader: Reader, default_name: str) -> Expression:
    row = Expression(reader.label() or default_name)
    sides = [(reader.value(), -reader.relation())] if reader.is_at_bound else []
    reader.add_sum(row)
    if sides and not row.places and not row.products and not reader.is_at_relation:
        # There are no terms: both sides are numbers.
        (row.constant, relation), value = sides.pop(), row.constant
        sides.append((value, -relation))
    elif reader.is_at_relation or not sides:
        relation = reader.relation()
        sides.append((reader.value(), relation))
    if reader.takes("->"):
        return _indicator(reader, row, sides)
    if reader.peek() == "<" and reader.peek(1) == "->":
        raise unsupported(f"equivalences with '<->', such as '{row.name}',")
    if not reader.is_on_new_line and reader.peek(1) != ":":
        raise reader.error("the constraint's end, with all its variables on one side,")
    for value, relation in sides:
        row.lower = max(row.lower, value) if relation >= 0 else row.lower
        row.upper = min(row.upper, value) if relation <= 0 else row.upper
    return row


def _indicator(reader: Reader, condition: Expression, sides: list[tuple[float, int]]) -> Expression:
    """The constraint after the arrow of `bit = value ->`."""
    is_bare = condition.values == [1] and not (condition.products or condition.constant)
    row = _constraint(reader, condition.name)
    if not is_bare or sides not in ([(0, 0)], [(1, 0)]) or row.switch != condition.switch:
        raise InputError(f"'{condition.name}' must start as 'name = 0 ->' or 'name = 1 ->'.")
    row.switch = condition.places[0], int(sides[0][0])
    return row


def _read_bound(reader: Reader, program: Program) -> None:
    sides = [(reader.value(), -reader.relation())] if reader.is_at_bound else []
    place = reader.variable()
    if reader.takes("free"):
        sides += [(-float("inf"), 1), (float("inf"), -1)]
    elif reader.is_at_relation or not sides:
        relation = reader.relation()
        sides.append((reader.value(), relation))
    for value, relation in sides:
        if relation >= 0:
            program.lower[place] = value
        if relation <= 0:
            program.upper[place] = value
