"""Binary encoding: each integer as its lower bound plus a weighted sum of bits.

The place values are 1, 2, 4 and so on, and the last makes up the rest of the range, so that no
choice of bits is out of bounds.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arithmetic import CANCELLING
from mdaqap.problems.arrays import Array
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import BinaryEncoding, Variables
from mdaqap.reformulation.base import Reformulation, unchanged

_BYTES_AN_ENTRY = 120  # At the peak of multiplying a form out and preparing its search.


def place_values_for(ranges: Array) -> tuple[Array, Array]:
    """For the bits that encode integers with these ranges: each one's integer, and place value."""
    counts = np.frexp(ranges)[1]
    owners = np.arange(len(ranges)).repeat(counts)
    powers = np.int64(1) << np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
    return owners, np.minimum(powers, ranges[owners].astype(np.int64) - (powers - 1))


def encode(amounts: Array, place_values: Array) -> Array:
    """A row of bits for each amount. The place values must be able to make every smaller sum."""
    bits, left = np.zeros((len(amounts), len(place_values)), dtype=np.uint8), amounts.copy()
    for place in np.argsort(-place_values, kind="stable"):
        bits[:, place] = left >= place_values[place]
        left -= bits[:, place] * place_values[place]
    return bits


def in_bits(problem: Problem) -> Reformulation:
    if not isinstance(problem, Qubo) or problem.domain.bounds is None:
        return unchanged(problem)
    from scipy import sparse

    _check_size(problem)
    lower, upper = problem.domain.bounds
    owners, place_values = place_values_for(np.maximum(upper - lower, 1))
    place_values *= (upper > lower)[
        owners
    ]  # A fixed variable keeps a bit, so that there is always one.
    count = len(owners)
    decoding = sparse.csr_array(
        (place_values, (owners, np.arange(count))), shape=(problem.size, count)
    )
    first_bits = owners.searchsorted(owners)
    encoding = BinaryEncoding(first_bits, place_values, lower[owners], problem.rows)
    domain = replace(Variables.bits(range(count)), encoding=encoding)
    first, *rest = (Objective(_form_in_bits(f, decoding, lower), domain) for f in problem.forms)
    given = list(map(_exact_if_possible, problem.equalities))
    equalities = tuple(_form_in_bits(form, decoding, lower) for form in given)
    rows = None
    if problem.rows:
        matrix, least, most = problem.rows.shifted(lower, np.abs(lower) + upper - lower)
        rows = Rows.of(matrix @ decoding, least, most, problem.rows.names)
    first = first._replace(rows=rows, equalities=equalities)
    bits = Qubo([first, *rest], maximise=problem.maximise, name=problem.name)
    bits.domain = domain

    def map_forward(solutions: Array) -> Array:
        ends = pairwise([*np.unique(first_bits), count])
        parts = zip((solutions - lower).T, ends, strict=True)
        return np.hstack([encode(amounts, place_values[slice(*own)]) for amounts, own in parts])

    def map_back(solutions: Array) -> Array:
        return np.asarray((decoding @ solutions.T).T + lower)

    are_exact = all(form.is_exact_constraint for form in given)
    return Reformulation(
        bits, map_back, map_forward, are_exact and _costs_survive_rounding(problem)
    )


def products_in_bits(problem: Qubo, form: Quadratic) -> int:
    """How many products of two bits a form would have if its integers were encoded."""
    lower, upper = problem.domain.ends
    counts = np.frexp(upper - lower)[1].astype(float)
    pattern = (form.upper != 0).astype(float)
    between = counts @ (pattern @ counts) - pattern.diagonal() @ counts**2
    within = 0.0 if form.squares is None else (form.squares != 0) @ (counts * (counts - 1) / 2)
    return int(between + within)


def _check_size(problem: Qubo) -> None:
    lower, upper = problem.domain.ends
    counts = np.frexp(np.maximum(upper - lower, 1))[1]
    limits.check_count(int(counts.sum()), limits.SPARSE_VARIABLES, "bits for the integers")
    entries = [products_in_bits(problem, form) for form in (*problem.forms, *problem.equalities)]
    entries += [int(counts[problem.rows.matrix.indices].sum())] if problem.rows else []
    if max(entries) > limits.ENTRIES:
        raise limits.LimitError(
            f"as bits, the integers need {max(entries):,} entries, which is past the limit of "
            f"{limits.ENTRIES:,}; give them narrower bounds."
        )
    needed = _BYTES_AN_ENTRY * sum(entries)
    limits.check_memory(needed, "encoding the integers in bits", "give them narrower bounds")


def _exact_if_possible(equality: Quadratic) -> Quadratic:
    """Multiplying real numbers out would round them, and could move where they come to 0."""
    if equality.is_exact_constraint:
        return equality
    scaled = equality.in_whole_numbers()
    return scaled if scaled and scaled.is_exact_constraint else equality


def _costs_survive_rounding(problem: Qubo) -> bool:
    """Whether the objectives over bits tell solutions apart as well as the given ones do.

    Exact forms stay exact. A real one is rounded as it is multiplied out, which matters only where
    the terms of an integer that starts below 0 cancel.
    """
    if (problem.domain.ends[0] >= 0).all():
        return True
    pairs = zip(problem.forms, problem.finest_terms, strict=True)
    return all(form.scale or form.bound <= CANCELLING * finest for form, finest in pairs)


def _form_in_bits(form: Quadratic, decoding: Any, lower: Array) -> Quadratic:
    from scipy import sparse

    scaled = form.limbs[0] if form.scale else form
    linear, matrix = scaled.upper.diagonal(), sparse.triu(scaled.upper, 1, format="csr")
    matrix = matrix if scaled.squares is None else matrix + sparse.diags_array(scaled.squares)
    slopes = decoding.T @ (linear + matrix @ lower + matrix.T @ lower)
    terms = (decoding.T @ matrix @ decoding + sparse.diags_array(slopes)).tocoo()
    entries = Entries(len(slopes), terms.row, terms.col, terms.data / (form.scale or 1.0))
    return form_of(entries, float(form.evaluate(lower)))
