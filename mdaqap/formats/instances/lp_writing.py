"""Any problem as the lines of an LP file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from mdaqap.errors import counted, notify
from mdaqap.formats.instances.lp_sections import is_keyword
from mdaqap.formats.text import format_number
from mdaqap.problems import Problem, Qap
from mdaqap.problems.nonlinear_rows import ALWAYS, NonlinearRows
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.qap_encoding import to_rows

_WORDS_A_LINE = 8
_LONGEST_NAME = 200  # CPLEX and Gurobi take 255 characters.
# What CPLEX, Gurobi, HiGHS and SCIP all take in a name.
_ILLEGAL = re.compile(r"[^A-Za-z0-9_.,()!#$%&?@{}|~]+")
# A start that one of them takes for a number, or does not take at all.
_ILLEGAL_START = re.compile(r"$|[\d.,#|]|inf|nan|int$|e([\de]|$)", re.IGNORECASE)
CONSTANT_REMARK = re.compile(r"^\\ (\S+) is fixed at 1, and stands for the constants", re.MULTILINE)


def lines(problem: Problem) -> Iterator[str]:
    qubo = to_rows(problem) if isinstance(problem, Qap) else problem
    names = _legal(qubo.variables, "x")
    pairs = zip(map(str, qubo.variables), names, strict=True)
    renamed = [(label, name) for label, name in pairs if label != name]
    if renamed and qubo.domain.are_named:
        notify(
            f"other solvers would misread {counted(len(renamed), 'name')}, so '{renamed[0][0]}' is "
            f"written as '{renamed[0][1]}', and any others likewise."
        )
    if qubo.domain.spins.any():
        notify("LP files have no spins, so each is written as a bit, which is 0 where it is -1.")
    is_several = qubo.objectives > 1
    # Beside several objectives, Gurobi takes a number that stands alone for a variable's name.
    one = _legal([*names, "Constant0"], "x")[-1] if any(f.constant for f in qubo.forms) else None
    if one:
        yield f"\\ {one} is fixed at 1, and stands for the constants."
    yield ("Maximize" if qubo.maximise[0] else "Minimize") + " multi-objectives" * is_several
    objective_names = _legal(qubo.objective_names, "f")
    for k, title in enumerate(objective_names):
        weight = 1 if qubo.maximise[k] == qubo.maximise[0] else -1
        yield f" {title}:" + f" Priority=1 Weight={weight} AbsTol=0 RelTol=0" * is_several
        # The first lists every variable, which keeps their order.
        terms = _terms(qubo.forms[k], names, is_objective=True, lists_all=k == 0)
        constant = qubo.forms[k].constant
        yield from _wrapped([*terms, *([_term(constant, one)] if one and constant else [])])
    yield "Subject To"
    constraints = [*_rows(qubo.rows, names)] if qubo.rows else []
    constraints += _nonlinear_rows(qubo.nonlinear, names) if qubo.nonlinear else []
    for form in qubo.equalities:
        terms = _terms(form, names, is_objective=False)
        constraints.append(("penalty", [*terms, f"= {format_number(0 - form.constant)}"]))
    titles = _legal([*objective_names, *(title for title, _ in constraints)], "c")
    for title, (_, words) in zip(titles[qubo.objectives :], constraints, strict=True):
        yield from _wrapped([f"{title}:", *words])
    non_bits, ends = qubo.domain.non_bits, qubo.domain.ends.astype(float)
    if non_bits.any() or one:
        yield "Bounds"
        for place in np.flatnonzero(non_bits):
            lower, upper = map(format_number, ends[:, place].tolist())
            yield f" {lower} <= {names[place]} <= {upper.replace('inf', '+inf')}"
        yield from [f" {one} = 1"] if one else []
    integers = non_bits & ~qubo.domain.is_continuous
    for heading, chosen in (("Binaries", ~non_bits), ("Generals", integers)):
        if chosen.any():
            yield heading
            yield from _wrapped(names[j] for j in np.flatnonzero(chosen))
    yield "End"


def _legal(labels: Sequence[object], prefix: str) -> list[str]:
    """Distinct names that other solvers read rightly, as like the given ones as can be."""
    names: dict[str, None] = {}
    for label in map(str, labels):
        name = _ILLEGAL.sub("_", label.replace("[", "(").replace("]", ")"))[:_LONGEST_NAME]
        if _ILLEGAL_START.match(name) or is_keyword(name):
            name = prefix + name
        while name in names:
            name += f"#{len(names)}"
        names[name] = None
    return list(names)


def _nonlinear_rows(nonlinear: NonlinearRows, names: list[str]) -> Iterator[tuple[str, list[str]]]:
    products = [
        f"{names[i]} ^2" if i == j else f"{names[i]} * {names[j]}" for i, j in nonlinear.pairs.T
    ]
    conditions = [
        [] if switch == ALWAYS else [f"{names[switch]} = {value} ->"]
        for switch, value in nonlinear.switches.T
    ]
    return _rows(nonlinear.rows, names, products, conditions)


def _rows(
    rows: Rows, names: list[str], products: Sequence[str] = (), conditions: Sequence[list[str]] = ()
) -> Iterator[tuple[str, list[str]]]:
    """Each constraint's name and words. `products` names the columns that follow the variables."""
    matrix, size = rows.matrix, len(names)
    for row, title in enumerate(rows.names):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pairs = [*zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)]
        terms = [_term(value, names[place]) for value, place in pairs if place < size]
        quadratic = [
            _term(value, products[place - size]) for value, place in pairs if place >= size
        ]
        terms += ["+ [", *quadratic, "]"] if quadratic else []
        terms = [*(conditions[row] if conditions else []), *(terms or [_term(0.0, names[0])])]
        lower, upper = float(rows.lower[row]), float(rows.upper[row])
        sides = {"=": lower} if lower == upper else {">=": lower, "<=": upper}
        sides = {
            sign: end
            for sign, end in sides.items()
            if end != {">=": -np.inf, "<=": np.inf}.get(sign)
        }
        for sign, end in sides.items():  # Few readers take a range on one line.
            suffix = (".min" if sign == ">=" else ".max") * (len(sides) > 1)
            yield title + suffix, [*terms, f"{sign} {format_number(end)}"]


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
