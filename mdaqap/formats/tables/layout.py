"""A layout problem from a planner's spreadsheets: one of distances, and one for each flow."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mdaqap.errors import InputError, located, notify
from mdaqap.formats.tables.square import Matrix, order_of, read_matrix
from mdaqap.problems import Qap
from mdaqap.problems.arrays import Floats

Source = str | os.PathLike[str]


def read_layout(distances: Source, flows: Source | Sequence[Source]) -> Qap:
    """Read a QAP from CSV or xlsx files, each a square matrix with or without labels.

    Where a file could be read in more than one way, a warning says which way it was.
    """
    sources = [flows] if isinstance(flows, str | os.PathLike) else flows
    if not sources:
        raise InputError("a layout needs at least one file of flows.")
    with located(distances):
        between = read_matrix(os.fspath(distances))
        distance_values = _complete_distances(os.fspath(distances), between)
    matrices = []
    for source in (os.fspath(source) for source in sources):
        with located(source):
            matrices.append((source, read_matrix(source)))
    model_source, model = next((pair for pair in matrices if pair[1].labels), matrices[0])
    flow_values = []
    for source, matrix in matrices:
        with located(source):
            flow_values.append(_aligned_flows(source, matrix, model_source, model))
    with located(distances):
        return Qap(
            flow_values,
            distance_values,
            name=Path(distances).stem,
            facilities=model.labels,
            locations=between.labels,
        )


def _filled_half(values: Floats) -> str | None:
    """'above' or 'below', if only that side of the diagonal holds anything but blanks and 0."""
    above, below = (np.triu(np.nan_to_num(side), 1).any() for side in (values, values.T))
    return None if above == below else "above" if above else "below"


def _check_whole_triangle(matrix: Matrix) -> None:
    """Without labels, a triangle with a blank diagonal looks like a smaller one with a full one."""
    blank = np.isnan(matrix.values)
    is_triangle = any((np.tri(len(blank), k=-1) == side).all() for side in (blank, blank.T))
    if matrix.labels is None and len(blank) > 1 and is_triangle and np.diag(matrix.values).any():
        raise InputError(
            "is a triangle with no labels, which may or may not include the diagonal; "
            "write 0 on the diagonal, or add labels."
        )


def _complete_distances(source: str, matrix: Matrix) -> Floats:
    _check_whole_triangle(matrix)
    values = matrix.values.copy()
    np.fill_diagonal(values, np.nan_to_num(np.diag(values)))
    half = _filled_half(values)
    if half:
        notify(
            f"{source}: only the cells {half} the diagonal are filled, so each distance "
            "was taken to be the same both ways."
        )
        lower = np.tri(len(values), k=-1, dtype=bool)
        values[lower if half == "above" else lower.T] = np.nan
    elif np.isnan(values).any():
        notify(f"{source}: each blank distance was taken to be the same as the way back.")
    values = np.where(np.isnan(values), values.T, values)
    names = matrix.labels or [str(place + 1) for place in range(len(values))]
    for row, column in np.argwhere(np.isnan(values)):
        raise InputError(f"has no distance between '{names[row]}' and '{names[column]}'; add it.")
    for row, column in np.argwhere(values < 0)[:1]:
        notify(
            f"{source}: the distance from '{names[row]}' to '{names[column]}' is negative, which "
            "draws flows to it. If it means that there is no way, write a large distance."
        )
    return values


def _aligned_flows(source: str, matrix: Matrix, model_source: str, model: Matrix) -> Floats:
    _check_whole_triangle(matrix)
    values = np.nan_to_num(matrix.values)
    half = _filled_half(values)
    if half:
        notify(
            f"{source}: only the cells {half} the diagonal are filled, so each flow was "
            "counted once, from its row to its column, and not mirrored."
        )
    if matrix.labels and model.labels:
        with located(f"compared with {model_source}"):
            order = order_of(model.labels, matrix.labels, "this file")
        return values[np.ix_(order, order)]
    if len(values) != len(model.values):
        raise InputError(
            f"has {len(values)} facilities, but {model_source} has {len(model.values)}; "
            "list the same ones in each."
        )
    if model.labels:
        notify(f"{source}: has no labels, so its rows were taken in the order of {model_source}.")
    return values
