"""Whether a QUBO's couplings are kept dense or sparse, and the memory that they take."""

from collections.abc import Sequence

from mdaqap._system import limits
from mdaqap.problems.arrays import largest
from mdaqap.problems.quadratic import Quadratic

# A dense row is added with vector instructions, so it wins well before it is full.
_DENSE_FROM = 0.1
_SPARSE_BYTES = 140  # For each entry, at the peak of sorting them.


def needed_bytes(objectives: Sequence[Quadratic], constraint: Quadratic | None) -> float:
    """For one run's couplings, and the copies that are made on the way to them."""
    forms = [*objectives, constraint] if constraint else objectives
    copies, entries = 1 + any(not f.scale for f in forms), [form.upper.nnz for form in forms]
    if not is_dense(forms):
        return copies * (_SPARSE_BYTES * sum(entries) + 64 * len(forms) * forms[0].size)
    is_narrow = all(form.scale == 1 and largest(form.upper.data) < 2**15 for form in forms)
    rows = (copies * len(forms) + 2) * forms[0].size ** 2 * (2 if is_narrow else 8)
    return rows + 16 * copies * sum(entries) + 48 * max(entries)


def is_dense(forms: Sequence[Quadratic]) -> bool:
    size = forms[0].size
    density = 2 * sum(form.upper.nnz for form in forms) / (len(forms) * size**2)
    return density >= _DENSE_FROM and size <= limits.DENSE_VARIABLES
