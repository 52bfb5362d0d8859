"""Distances between locations, from a matrix or a list. `inf` means that there is no way."""

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, counted
from mdaqap.formats.layouts.tables import (
    Table,
    drop_total,
    filled_half,
    pair_list,
    square_matrix,
    with_inf,
    without_inf,
)
from mdaqap.formats.tables.cells import Row
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.records import Records, heading_key
from mdaqap.formats.tables.square import Matrix, order_of
from mdaqap.problems.arithmetic import in_steps
from mdaqap.problems.arrays import Floats


def read_distances(table: Table, known: Names | None) -> Matrix:
    """In the order of the known locations, if there are any."""
    records = pair_list(table.sheet)
    values, labels = _from_list(table, records, known) if records else _from_matrix(table, known)
    names = labels or [str(place + 1) for place in range(len(values))]
    for row, column in np.argwhere(np.isnan(values)):
        raise InputError(f"has no distance between '{names[row]}' and '{names[column]}'; add it.")
    for row, column in np.argwhere(values < 0)[:1]:
        table.warn(
            f"the distance from '{names[row]}' to '{names[column]}' is negative, which draws "
            "flows to it. If it means that there is no way, write inf."
        )
    return Matrix(values, labels)


def _from_matrix(table: Table, known: Names | None) -> Matrix:
    values, labels = square_matrix(table)
    table.say(f"a matrix of distances between {counted(len(values), 'location')}.")
    np.fill_diagonal(values, np.nan_to_num(np.diag(values)))
    if half := filled_half(values):
        table.warn(
            f"only the cells {half} the diagonal are filled, so each distance was taken to be the "
            "same both ways."
        )
        lower = np.tri(len(values), k=-1, dtype=bool)
        values[lower if half == "above" else lower.T] = np.nan
    elif np.isnan(values).any():
        table.warn("each blank distance was taken to be the same as the way back.")
    values = np.where(np.isnan(values), values.T, values)
    if known is None:
        return Matrix(values, labels)
    if labels is None and len(values) != len(known):
        raise InputError(f"has {len(values)} locations, but their list has {len(known)}.")
    if labels is None:
        table.warn("has no labels, so its rows were taken in the order of the locations.")
    order = order_of(known.names, labels or known.names, "this file")
    return Matrix(values[np.ix_(order, order)], known.names)


def _from_list(table: Table, records: Records, known: Names | None) -> Matrix:
    drop_total(table, records)
    names = known or Names("location")
    for name in () if known else (*records.names("from"), *records.names("to")):
        names.add(name)
    limits.check_count(len(names), limits.FACILITIES, "locations")
    first, second = records.places("from", names), records.places("to", names)
    lengths, values = _lengths(table, records), np.full((len(names),) * 2, np.nan)
    values[first, second] = lengths
    for place in np.flatnonzero((values[first, second] != lengths) & (first != second)).tolist():
        raise InputError(
            f"row {records.rows[place].number}: the distance from '{names.names[first[place]]}' to "
            f"'{names.names[second[place]]}' is blank, or differs in a later row; give one."
        )
    np.fill_diagonal(values, np.nan_to_num(values.diagonal(), posinf=0))
    one_way = int((np.isnan(values) & ~np.isnan(values.T)).sum())
    values = np.where(np.isnan(values), values.T, values)
    missing = int(np.isnan(values).sum()) // 2
    table.say(
        f"{counted(len(lengths), 'distance')} between {counted(len(names), 'location')}"
        + f"; {one_way:,} given one way were taken to be the same both ways" * bool(one_way)
        + f"; the shortest path was taken for {counted(missing, 'other pair')}" * bool(missing)
        + "."
    )
    return Matrix(_with_shortest_paths(values) if missing else values, names.names)


def _lengths(table: Table, records: Records) -> Floats:
    width = len(records.header) or len(records.rows[0].cells)
    others = [
        p for p in range(width) if p not in records.columns.values() and any(records.cells(p))
    ]
    named = [p for p in others if records.header and heading_key(records.header[p]) == "distance"]
    if len(named or others) != 1:
        raise InputError("a list of distances has the columns from, to and distance; head them so.")
    place = (named or others)[0]
    for unused in set(others) - {place}:
        table.warn(f"did not use the column '{records.header[unused]}'.")
    cells = zip(records.row_numbers, records.cells(place), strict=True)
    rows = [Row(number, [without_inf(cell)]) for number, cell in cells]
    return with_inf(Records([], rows, {}, records.separator).numbers(0).ravel())


def _with_shortest_paths(values: Floats) -> Floats:
    """NaN stays where there is no path."""
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    if (values < 0).any():
        raise InputError("has a negative distance, so no path is the shortest; list every pair.")
    steps, is_way = np.full_like(values, np.inf), np.isfinite(values)
    steps[is_way], scale = in_steps(values[is_way])
    paths = shortest_path(csgraph_from_dense(steps, null_value=np.inf)) / scale
    return np.where(np.isnan(values) & np.isfinite(paths), paths, values)
