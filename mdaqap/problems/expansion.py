"""Integers as sums of bits, which is all that the searches work on."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mdaqap import limits
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.recasting import Recasting
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables


def binary_digits(ranges: Array) -> tuple[Array, Array]:
    """Bits worth 1, 2, 4 and so on, and last the rest of a range: their owners and worths."""
    counts = np.frexp(ranges)[1]
    owners = np.arange(len(ranges)).repeat(counts)
    powers = np.int64(1) << np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
    return owners, np.minimum(powers, ranges[owners].astype(np.int64) - (powers - 1))


def spell(amounts: Array, worths: Array) -> Array:
    """Rows of bits that add up to these amounts, where the worths can make every smaller sum."""
    bits, left = np.zeros((len(amounts), len(worths)), dtype=np.uint8), amounts.copy()
    for place in np.argsort(-worths, kind="stable"):
        bits[:, place] = left >= worths[place]
        left -= bits[:, place] * worths[place]
    return bits


def in_bits(problem: Problem) -> Recasting:
    if not isinstance(problem, Qubo) or problem.domain.bounds is None:
        return Recasting(problem)
    from scipy import sparse

    lower, upper = problem.domain.bounds
    owners, worths = binary_digits(np.maximum(upper - lower, 1))
    worths *= (upper > lower)[owners]  # A fixed variable keeps a bit, so that there is always one.
    count = len(owners)
    limits.check_count(count, limits.SPARSE_VARIABLES, "bits for the integers")
    spelling = sparse.csr_array((worths, (owners, np.arange(count))), shape=(problem.size, count))
    firsts = owners.searchsorted(owners)
    domain = replace(Variables.bits(range(count)), digits=np.array([firsts, worths]))
    forms = [_form_in_bits(form, spelling, lower) for form in problem.forms]
    zero = problem.constraint and _form_in_bits(problem.constraint, spelling, lower)
    rows = None
    if problem.rows:
        matrix, least, most = problem.rows.unrounded()
        shift = matrix @ lower
        rows = Rows.of(matrix @ spelling, least - shift, most - shift, problem.rows.names)
    objectives = [
        Objective(forms[0], domain, rows, zero),
        *(Objective(f, domain) for f in forms[1:]),
    ]
    bits = Qubo(objectives, maximise=problem.maximise, name=problem.name)
    bits.domain = domain

    def express(solutions: Array) -> Array:
        ends = pairwise([*np.unique(firsts), count])
        parts = zip((solutions - lower).T, ends, strict=True)
        return np.hstack([spell(amounts, worths[slice(*own)]) for amounts, own in parts])

    return Recasting(bits, lambda solutions: (spelling @ solutions.T).T + lower, express=express)


def _form_in_bits(form: Quadratic, spelling: Any, lower: Array) -> Quadratic:
    from scipy import sparse

    whole = form.limbs[0] if form.scale else form
    linear, matrix = whole.upper.diagonal(), sparse.triu(whole.upper, 1, format="csr")
    matrix = matrix if whole.squares is None else matrix + sparse.diags_array(whole.squares)
    slopes = spelling.T @ (linear + matrix @ lower + matrix.T @ lower)
    terms = (spelling.T @ matrix @ spelling + sparse.diags_array(slopes)).tocoo()
    entries = Entries(len(slopes), terms.row, terms.col, terms.data / (form.scale or 1.0))
    return form_of(entries, float(form.evaluate(lower)))
