"""The couplings of a general QUBO, as dense or as sparse symmetric matrices."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import state as generic
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.excess import Excess, interaction, update_excess, with_excess
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import WIDTH, aligned, load, store
from mdaqap.compiled.state import State
from mdaqap.compiled.storage import is_dense
from mdaqap.problems.arrays import Array, Floats, largest
from mdaqap.problems.quadratic import Quadratic
from mdaqap.reformulation.integer_scaling import Inequalities

_WIDE = 4 * WIDTH


@bundle
class Matrices(NamedTuple):
    """Only one of the three ways is in use. As one type, they are compiled once."""

    # (m, k or k + 1, positions): each variable's couplings, the constraint's last.
    narrow_rows: Array = np.zeros((0, 0, 0), np.int16)
    wide_rows: Floats = np.zeros((0, 0, 0))
    # A sparse matrix whose rows are (variable, form).
    starts: Array = np.zeros(0, np.int64)
    others: Array = np.zeros(0, np.uint32)
    values: Floats = np.zeros(0)
    excess: Excess = Excess()


def encode(
    objectives: list[Quadratic],
    constraint: Quadratic | None,
    inequalities: Inequalities | None = None,
) -> tuple[Matrices, State, Array]:
    """The couplings, the state with no bit set, and each variable's position."""
    size = objectives[0].size
    positions = np.arange(size)
    state = generic.new_state(len(objectives), positions)
    forms = [*objectives, constraint] if constraint else objectives
    for index, (form, field) in enumerate(
        zip(forms, [*state.fields, state.constraint_field], strict=False)
    ):
        field[:size] = form.upper.diagonal()
        state.costs[index] = form.constant
    if is_dense(forms):
        matrices = _dense(forms, state.fields.shape[1])
    else:
        matrices = _sparse(forms, len(objectives) + 1)
    if inequalities:
        excess, state = with_excess(state, inequalities)
        matrices = matrices._replace(excess=excess)
    return matrices, state, positions


def _dense(forms: list[Quadratic], length: int) -> Matrices:
    size = forms[0].size
    # A flip waits on memory, so the narrowest type that is still exact is the fastest.
    narrow = max(map(_largest_coupling, forms)) < 2**15
    dtype = np.dtype(np.int16 if narrow else np.float64)
    rows = aligned((size, len(forms), length), dtype=dtype)
    for index, form in enumerate(forms):
        with np.errstate(invalid="ignore"):  # The diagonal may not fit.
            upper = form.upper.astype(dtype).toarray()
        np.fill_diagonal(upper, 0)
        np.add(upper, upper.T, out=rows[:, index, :size])
    return Matrices(narrow_rows=rows) if narrow else Matrices(wide_rows=rows)


def _largest_coupling(form: Quadratic) -> float:
    upper = form.upper
    return largest(upper.data[upper.indices != np.repeat(range(form.size), np.diff(upper.indptr))])


def _sparse(forms: list[Quadratic], rows_each: int) -> Matrices:
    from scipy import sparse

    size = forms[0].size
    rows, others, values = [], [], []
    for index, form in enumerate(forms):
        above = sparse.triu(form.upper, 1, format="coo")
        rows += [above.row * rows_each + index, above.col * rows_each + index]
        others += [above.col, above.row]
        values += [above.data, above.data]
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(others)))
    matrix = sparse.csr_array(entries, shape=(size * rows_each, size))
    starts, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    return Matrices(starts=starts, others=indices, values=matrix.data)


@implements(generic.update_fields, Matrices)
def _update_fields(matrices: Matrices, state: State, position: int, sign: float) -> None:
    starts, others, values, forms = (
        matrices.starts,
        matrices.others,
        matrices.values,
        len(state.costs),
    )
    if not len(starts):
        _add_dense(matrices, state, position, sign)
    for form in range(forms if len(starts) else 0):
        field = state.fields[form] if form < len(state.fields) else state.constraint_field
        row = position * forms + form
        for entry in range(starts[row], starts[row + 1]):
            field[others[entry]] += sign * values[entry]
    if len(state.overs):
        update_excess(matrices.excess, state, position, sign)


@routine
def _add_dense(matrices: Matrices, state: State, position: int, sign: float) -> None:
    _add_rows(matrices.narrow_rows, state, position, sign)
    _add_rows(matrices.wide_rows, state, position, sign)


@inline
def _add_rows(rows: Array, state: State, position: int, sign: float) -> None:
    for form in range(rows.shape[1]):
        field = state.fields[form] if form < len(state.fields) else state.constraint_field
        for at in range(0, len(field), _WIDE):
            row = load(rows, (position, form, at), _WIDE)
            store(field, at, load(field, at, _WIDE) + row * sign)


@implements(generic.move_to, Matrices)
def _move_to(matrices: Matrices, state: State, bits: Array) -> None:
    generic.flip_towards(matrices, state, bits)


@implements(generic.swap_interaction, Matrices)
def _swap_interaction(
    matrices: Matrices, state: State, form: int, cleared: int, added: int
) -> float:
    total = 0.0
    if form < matrices.narrow_rows.shape[1]:
        total -= matrices.narrow_rows[cleared, form, added]
    elif form < matrices.wide_rows.shape[1]:
        total -= matrices.wide_rows[cleared, form, added]
    elif len(matrices.starts):
        row = cleared * len(state.costs) + form
        for entry in range(matrices.starts[row], matrices.starts[row + 1]):
            total -= matrices.values[entry] * (matrices.others[entry] == added)
    if form == len(state.fields) and len(state.overs):
        total += interaction(matrices.excess, state, cleared, added)
    return total


@implements(generic.mark_gaps, Matrices)
def _mark_gaps(matrices: Matrices, state: State, step: float, gaps: Array) -> None:
    generic.mark_gaps_by_field(state, step, gaps)
