"""Merging two solutions of a sparse QUBO: partition crossover (Tinós, Whitley and Chicano, 2015).

The variables on which they differ fall into connected components that do not interact, so each
component can be taken from whichever solution does better there. As the weights turn from one
solution's to the other's, the components change sides one by one, which gives a stretch of the
front.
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
class Components(NamedTuple):
    members: Array  # the variables, component by component
    starts: Array
    changes: Floats  # (components, k): what flipping each adds to the costs
    waiting: Array  # packed: the variables that differ and are in no component yet
    is_met: Array  # whether each variable is in the component that is being gathered


def new_components(flips: Flips) -> Components:
    size, objectives = flips.size, len(flips.error_bounds)
    arrays = np.zeros(size, np.uint32), np.zeros(size + 1, np.int64), np.zeros((size, objectives))
    return Components(*arrays, flips.solution.copy(), np.zeros(size, dtype=np.uint8))


@kernel
def find_components(flips: Flips, components: Components, base: Array, donor: Array) -> int:
    """Go to `base`, and list the components in which `donor` differs. Returns their number."""
    flip_towards(flips.couplings, flips.state, base)
    for index in range(len(base)):
        components.waiting[index] = base[index] ^ donor[index]
    count = 0
    for index in range(len(base)):
        while components.waiting[index]:
            _gather(flips, components, count, 64 * index + lowest_one(components.waiting[index]))
            count += 1
    return count


@inline
def _gather(flips: Flips, components: Components, component: int, root: int) -> None:
    """Breadth first. A coupling within the component counts when its second end is reached."""
    matrices, forms = flips.couplings, len(flips.costs)
    place, end = components.starts[component], components.starts[component] + 1
    components.members[place], components.changes[component] = root, 0.0
    toggle(components.waiting, root)
    while place < end:
        variable = as_index(components.members[place])
        for k in range(forms - 1):
            field = flips.state.fields[k, variable]
            row = variable * forms + k
            for entry in range(matrices.starts[row], matrices.starts[row + 1]):
                other = as_index(matrices.others[entry])
                field += (
                    components.is_met[other]
                    * (1 - 2 * bit(flips.solution, other))
                    * matrices.values[entry]
                )
                if bit(components.waiting, other):
                    toggle(components.waiting, other)
                    components.members[end], end = other, end + 1
            components.changes[component, k] += (1 - 2 * bit(flips.solution, variable)) * field
        components.is_met[variable], place = 1, place + 1
    for variable in components.members[components.starts[component] : end]:
        components.is_met[variable] = 0
    components.starts[component + 1] = end


@kernel
def flip_components(
    flips: Flips, tree: Tree, components: Components, chosen: Array, offers_from: int
) -> int:
    """Flip these in turn, offering each result from `offers_from` on. Returns how many it did."""
    for taken in range(len(chosen) + 1):
        if taken >= offers_from:
            if room(tree) == 0:
                return taken
            submit(flips, tree, flips.costs, flips.solution, NONE, False)
        if taken < len(chosen):
            for variable in components.members[
                components.starts[chosen[taken]] : components.starts[chosen[taken] + 1]
            ]:
                flip(flips.couplings, flips.state, as_index(variable))
    return len(chosen)
