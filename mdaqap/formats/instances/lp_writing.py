"""Any problem as the lines of an LP file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from mdaqap.errors import notify
from mdaqap.formats.instances.lp_tokens import NAME, is_keyword
from mdaqap.formats.text import format_number
from mdaqap.problems import Problem, Qap
from mdaqap.problems.encoding import to_rows
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows

_WORDS_A_LINE = 8


def lines(problem: Problem) -> Iterator[str]:
    qubo = to_rows(problem) if isinstance(problem, Qap) else problem
    names = _legal(qubo.variables, "x")
    if qubo.domain.spins.any():
        notify("LP files have no spins, so each is written as a bit, which is 0 where it is -1.")
    is_several = qubo.objectives > 1
    yield ("Maximize" if qubo.maximise[0] else "Minimize") + " multi-objectives" * is_several
    for k, title in enumerate(_legal(qubo.objective_names, "f")):
        weight = 1 if qubo.maximise[k] == qubo.maximise[0] else -1
        yield f" {title}:" + f" Priority=1 Weight={weight} AbsTol=0 RelTol=0" * is_several
        # The first lists every variable, which keeps their order.
        terms = _terms(qubo.forms[k], names, is_objective=True, lists_all=k == 0)
        constant = qubo.forms[k].constant
        yield from _wrapped([*terms, *[_term(constant, "")] * bool(constant)])
    yield "Subject To"
    yield from _rows(qubo.rows, names) if qubo.rows else ()
    if qubo.constraint:
        terms = _terms(qubo.constraint, names, is_objective=False)
        yield from _wrapped(
            ["penalty:", *terms, f"= {format_number(0 - qubo.constraint.constant)}"]
        )
    integers, (lower, upper) = qubo.domain.integers, qubo.domain.ends
    if integers.any():
        yield "Bounds"
        yield from (f" {lower[j]} <= {names[j]} <= {upper[j]}" for j in np.flatnonzero(integers))
    for heading, chosen in (("Binaries", ~integers), ("Generals", integers)):
        if chosen.any():
            yield heading
            yield from _wrapped(names[j] for j in np.flatnonzero(chosen))
    yield "End"


def _legal(labels: Sequence[object], prefix: str) -> list[str]:
    """Names that the format allows, as like the given ones as can be."""
    names: dict[str, None] = {}
    for label in map(str, labels):
        name = label if re.fullmatch(NAME, label) else re.sub(r"[^\w.()]+", "_", label)
        name = name if re.fullmatch(NAME, name) and not is_keyword(name) else prefix + name
        name = prefix + name if name.startswith(",") else name
        names[f"{name}#{len(names)}" if name in names else name] = None
    return list(names)


def _rows(rows: Rows, names: list[str]) -> Iterator[str]:
    matrix = rows.matrix
    for row, title in enumerate(_legal(rows.names, "c")):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        terms = [_term(value, names[place]) for value, place in pairs] or [_term(0.0, names[0])]
        lower, upper = float(rows.lower[row]), float(rows.upper[row])
        sides = {"=": lower} if lower == upper else {">=": lower, "<=": upper}
        sides = {
            sign: end
            for sign, end in sides.items()
            if end != {">=": -np.inf, "<=": np.inf}.get(sign)
        }
        for sign, end in sides.items():  # Few readers take a range on one line.
            suffix = (".min" if sign == ">=" else ".max") * (len(sides) > 1)
            yield from _wrapped([f"{title}{suffix}:", *terms, f"{sign} {format_number(end)}"])


def _terms(
    form: Quadratic, names: list[str], *, is_objective: bool, lists_all: bool = False
) -> list[str]:
    linear, pairs, factor = form.upper.diagonal().tolist(), form.upper.tocoo(), 1.0 + is_objective
    terms = [
        _term(value, name) for value, name in zip(linear, names, strict=True) if value or lists_all
    ]
    products = [
        _term(factor * value, f"{names[i]} * {names[j]}")
        for i, j, value in zip(
            pairs.row.tolist(), pairs.col.tolist(), pairs.data.tolist(), strict=True
        )
        if i != j
    ]
    squares = [] if form.squares is None else form.squares.tolist()
    products += [
        _term(factor * value, f"{names[j]} ^2") for j, value in enumerate(squares) if value
    ]
    bracket = ["+ [", *products, "] / 2" if is_objective else "]"] if products else []
    return [*terms, *bracket] or [_term(0.0, names[0])]


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {format_number(abs(value))} {name}".rstrip()


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    rest = iter(words)
    while line := list(islice(rest, _WORDS_A_LINE)):
        yield "  " + " ".join(line)
