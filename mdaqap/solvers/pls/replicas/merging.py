"""Merging two solutions of a sparse QUBO.

The variables on which they differ fall into connected parts that do not interact, so the better
side of each can be taken. As the weights turn from one solution's to the other's, the parts change
sides one by one, which gives a stretch of the front.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import as_index, bit, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel
from mdaqap.compiled.state import flip, flip_towards
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, Tree, room
from mdaqap.solvers.pls.moves.flips import Flips
from mdaqap.solvers.pls.neighbours import submit


@bundle
class Parts(NamedTuple):
    members: Array  # the variables, part by part
    starts: Array
    changes: Floats  # (parts, k): what flipping each adds to the costs
    waiting: Array  # packed: the variables that differ and are in no part yet
    is_met: Array  # whether each variable is in the part that is being gathered


def new_parts(flips: Flips) -> Parts:
    size, objectives = flips.size, len(flips.doubts)
    arrays = np.zeros(size, np.uint32), np.zeros(size + 1, np.int64), np.zeros((size, objectives))
    return Parts(*arrays, flips.solution.copy(), np.zeros(size, dtype=np.uint8))


@kernel
def find_parts(flips: Flips, parts: Parts, base: Array, donor: Array) -> int:
    """Go to `base`, and list the parts in which `donor` differs. Returns how many there are."""
    flip_towards(flips.couplings, flips.state, base)
    for index in range(len(base)):
        parts.waiting[index] = base[index] ^ donor[index]
    count = 0
    for index in range(len(base)):
        while parts.waiting[index]:
            _gather(flips, parts, count, 64 * index + lowest_one(parts.waiting[index]))
            count += 1
    return count


@inline
def _gather(flips: Flips, parts: Parts, part: int, root: int) -> None:
    """Breadth first. A coupling within the part counts when its second end is reached."""
    matrices, forms = flips.couplings, len(flips.costs)
    place, end = parts.starts[part], parts.starts[part] + 1
    parts.members[place], parts.changes[part] = root, 0.0
    toggle(parts.waiting, root)
    while place < end:
        variable = as_index(parts.members[place])
        for k in range(forms - 1):
            field = flips.state.fields[k, variable]
            row = variable * forms + k
            for entry in range(matrices.starts[row], matrices.starts[row + 1]):
                other = as_index(matrices.others[entry])
                field += (
                    parts.is_met[other]
                    * (1 - 2 * bit(flips.solution, other))
                    * matrices.values[entry]
                )
                if bit(parts.waiting, other):
                    toggle(parts.waiting, other)
                    parts.members[end], end = other, end + 1
            parts.changes[part, k] += (1 - 2 * bit(flips.solution, variable)) * field
        parts.is_met[variable], place = 1, place + 1
    for variable in parts.members[parts.starts[part] : end]:
        parts.is_met[variable] = 0
    parts.starts[part + 1] = end


@kernel
def take_parts(flips: Flips, tree: Tree, parts: Parts, chosen: Array, offers_from: int) -> int:
    """Flip parts in turn, and from one of them on, offer each result. Returns how many it took."""
    for taken in range(len(chosen) + 1):
        if taken >= offers_from:
            if room(tree) == 0:
                return taken
            submit(flips, tree, flips.costs, flips.solution, NONE, False)
        if taken < len(chosen):
            for variable in parts.members[
                parts.starts[chosen[taken]] : parts.starts[chosen[taken] + 1]
            ]:
                flip(flips.couplings, flips.state, as_index(variable))
    return len(chosen)
