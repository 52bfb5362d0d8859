"""Models that state their own variables and constraints: dimod's, and those of LP and MPS files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mdaqap.errors import InputError, located
from mdaqap.problems.arithmetic import ROUNDING, decimal_scale, difference
from mdaqap.problems.arrays import finite_floats
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.nonlinear_rows import ALWAYS, NonlinearRows
from mdaqap.problems.objectives import Objective, entries_of, fitted
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables


@dataclass
class Expression:
    """Terms over the places of variables, and for a constraint, the bounds on their sum."""

    name: str
    places: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    products: list[tuple[int, int, float]] = field(default_factory=list)
    constant: float = 0.0
    lower: float = -np.inf
    upper: float = np.inf
    switch: tuple[int, int] = (ALWAYS, 0)
    """For an indicator constraint: a bit's place, and its value when the constraint applies."""


def objectives_of(
    variables: Variables, objectives: Sequence[Expression], constraints: Sequence[Expression]
) -> list[Objective]:
    """The first carries the constraints."""
    parts = [Objective(_form(variables, each), variables, name=each.name) for each in objectives]
    linear, switched, equalities, quadratic = list[Expression](), list[Expression](), [], []
    for each in constraints:
        is_switched = each.switch[0] != ALWAYS
        if not each.products:
            (switched if is_switched else linear).append(each)
        elif each.lower == each.upper and variables.continuous is None and not is_switched:
            equalities.append(_equality(variables, each))
        else:
            quadratic.append(_quadratic_row(variables, each))
    _check_switches(variables, constraints)
    size = len(variables.labels)
    rows = _rows(size, linear).over_spins(variables.spins) if linear else None
    if switched:
        switches = np.transpose([each.switch for each in switched])
        quadratic.insert(0, NonlinearRows(_rows(size, switched), np.zeros((2, 0), int), switches))
    nonlinear = NonlinearRows.stacked(quadratic)
    return [
        parts[0]._replace(rows=rows, equalities=tuple(equalities), nonlinear=nonlinear),
        *parts[1:],
    ]


def from_dimod(model: Any, constant: float) -> Objective:
    if hasattr(model, "num_cases"):
        raise InputError(
            "is a discrete quadratic model (DQM); give it as bits, with "
            "dimod.CQM.from_discrete_quadratic_model(model)."
        )
    labels = tuple(model.variables)
    if hasattr(model, "to_numpy_vectors"):  # A BQM, which can give all its terms at once.
        linear, (rows, columns, values), offset = model.to_numpy_vectors(list(labels))
        diagonal, spins = np.arange(len(labels)), np.full(len(labels), model.vartype.name == "SPIN")
        values = finite_floats(np.concatenate([linear, values]), "coefficients")
        entries = Entries(len(labels), np.r_[diagonal, rows], np.r_[diagonal, columns], values)
        form = form_of(entries, constant + float(finite_floats(offset, "the offset")), spins)
        return Objective(form, Variables(labels, spins, are_typed=True))
    index = {label: place for place, label in enumerate(labels)}
    objective = _expression("", getattr(model, "objective", model), index)
    objective.constant += constant
    given = getattr(model, "constraints", {})
    constraints = [_constraint(str(name), given[name], index) for name in given]
    return objectives_of(_variables(model), [objective], constraints)[0]


def _variables(model: Any) -> Variables:
    labels = tuple(model.variables)
    kinds = np.array([model.vartype(label).name for label in labels], dtype=object)
    ends = np.tile([0.0, 1.0], (len(labels), 1))
    for place in np.flatnonzero((kinds == "INTEGER") | (kinds == "REAL")):
        ends[place] = model.lower_bound(labels[place]), model.upper_bound(labels[place])
    spins, continuous = (np.asarray(kinds == kind, dtype=bool) for kind in ("SPIN", "REAL"))
    return Variables(labels, spins, continuous=continuous).bounded(*ends.T)


def _expression(name: str, model: Any, index: Mapping[Any, int]) -> Expression:
    linear = list(model.iter_linear())
    products = [(index[u], index[v], bias) for u, v, bias in model.iter_quadratic() if bias]
    places, values = [index[label] for label, _ in linear], [bias for _, bias in linear]
    return Expression(name, places, values, products, float(model.offset))


def _constraint(name: str, comparison: Any, index: Mapping[Any, int]) -> Expression:
    if comparison.lhs.is_soft():
        raise InputError(f"'{name}' is a soft constraint; make it hard, or an objective.")
    expression, sense = _expression(name, comparison.lhs, index), comparison.sense.value
    expression.lower = -np.inf if sense == "<=" else comparison.rhs
    expression.upper = np.inf if sense == ">=" else comparison.rhs
    return expression


def _form(variables: Variables, expression: Expression) -> Quadratic:
    size, places = len(variables.labels), expression.places
    pairs = [term for term in expression.products if term[0] != term[1]]
    squares = [term for term in expression.products if term[0] == term[1]]
    numbers = dict(enumerate(range(size)))
    entries = entries_of(numbers, [*zip(places, places, expression.values, strict=True), *pairs])
    constant = float(finite_floats(expression.constant, "the constant"))
    form = form_of(entries, constant, variables.spins)
    own = form_of(entries_of(numbers, squares)).upper.diagonal() if squares else None
    return replace(form, squares=own)


def _rows(size: int, constraints: Sequence[Expression]) -> Rows:
    from scipy import sparse

    starts = np.cumsum([0, *(len(each.places) for each in constraints)])
    places = np.array([place for each in constraints for place in each.places], dtype=np.int64)
    values = finite_floats([v for each in constraints for v in each.values], "coefficients")
    matrix = sparse.csr_array((values, places, starts), shape=(len(constraints), size))
    lower = [_less_constant(each.lower, each.constant, -1) for each in constraints]
    upper = [_less_constant(each.upper, each.constant, 1) for each in constraints]
    return Rows.of(matrix, lower, upper, [each.name for each in constraints])


def _less_constant(bound: float, constant: float, outward: int) -> float:
    """Where real numbers cancel, their rounding is left over, so the bound gets room for it."""
    if not constant or not bound or np.isinf(bound) or decimal_scale(np.array([bound, constant])):
        return difference(bound, constant)
    return bound - constant + outward * ROUNDING * (abs(bound) + abs(constant))


def _equality(variables: Variables, constraint: Expression) -> Quadratic:
    """A quadratic equality as a form that must be 0."""
    with located(f"'{constraint.name}'"):
        constant = -difference(constraint.upper, constraint.constant)
        return _form(variables, replace(constraint, constant=constant))


def _quadratic_row(variables: Variables, constraint: Expression) -> NonlinearRows:
    with located(f"'{constraint.name}'"):
        form = fitted(_form(variables, constraint), variables)
    terms, size = form.upper.tocoo(), form.size
    is_product = terms.row != terms.col
    squares = np.zeros(size) if form.squares is None else form.squares
    squared = np.flatnonzero(squares)
    pairs = np.array([np.r_[ends[is_product], squared] for ends in terms.coords], dtype=np.int64)
    row = replace(
        constraint,
        places=[*terms.row[~is_product], *range(size, size + pairs.shape[1])],
        values=[*terms.data[~is_product], *terms.data[is_product], *squares[squared]],
        constant=form.constant,
    )
    return NonlinearRows(_rows(size + pairs.shape[1], [row]), pairs, np.transpose([row.switch]))


def _check_switches(variables: Variables, constraints: Sequence[Expression]) -> None:
    lower, upper = variables.ends
    is_binary = (lower >= 0) & (upper <= 1) & ~variables.is_continuous
    for each in constraints:
        place, value = each.switch
        if place != ALWAYS and not (is_binary[place] and value in (0, 1)):
            raise InputError(
                f"'{each.name}' is an indicator constraint on '{variables.labels[place]}'; make "
                "that a binary variable, and compare it with 0 or 1."
            )
