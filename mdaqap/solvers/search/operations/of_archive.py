"""The operations of an archive.

Its block has the members' energies, the penalty that those were worked out with, and then each
member's unscaled costs and values.
"""

from mdaqap.compiled.addresses import array_at, floats_at
from mdaqap.compiled.bits import copy
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import CAPACITY, ROWS, header, retained
from mdaqap.solvers.search.neighbourhood import violation_of
from mdaqap.solvers.search.operations.common import address_in, jump_to, new_table, write_energies
from mdaqap.solvers.search.run import FAILED, Run, fail, solution_in


@inline
def _member_words(run: Run) -> int:
    blank = run.moves.blank
    return len(blank.costs) + (len(blank.values) * blank.values.itemsize + 7) // 8


@inline
def _member(run: Run, archive: int, index: int) -> tuple[Floats, Array]:
    before = (header(archive)[CAPACITY] + 1) * len(run.scales) + index * _member_words(run)
    address, blank = address_in(archive, before), run.moves.blank
    return array_at(address, blank.costs), array_at(address + 8 * len(blank.costs), blank.values)


@routine
def _keep(run: Run, archive: int, index: int, costs: Floats, values: Array) -> None:
    kept_costs, kept_values = _member(run, archive, index)
    copy(costs, kept_costs)
    copy(values, kept_values)
    energies = floats_at(address_in(archive, index * len(run.scales)), len(run.scales))
    write_energies(run, costs, violation_of(run.moves, costs[-1]), energies)


@routine
def _follow_penalty(run: Run, archive: int) -> None:
    objectives, is_same = len(run.scales), True
    known = floats_at(address_in(archive, header(archive)[CAPACITY] * objectives), objectives)
    for k in range(len(known)):
        is_same &= known[k] == run.penalty[k]
        known[k] = run.penalty[k]
    for index in range(0 if is_same else header(archive)[ROWS]):
        costs, values = _member(run, archive, index)
        _keep(run, archive, index, costs, values)


@inline
def search_archive(run: Run, _: int, size: int, __: int) -> int:
    if size < 0:
        return fail(run, runs.BAD_SIZE, size, 0)
    block = new_table(run, 0, (size + 1.0) * (len(run.scales) + _member_words(run)))
    if block != FAILED:
        header(block)[CAPACITY] = size
    return block


@inline
def archive_len(run: Run, subject: int, _: int, __: int) -> int:
    return header(subject)[ROWS]


@inline
def archive_energies(run: Run, subject: int, _: int, __: int) -> int:
    _follow_penalty(run, subject)
    return retained(subject)


@inline
def archive_put(run: Run, subject: int, index: int, solution: int) -> int:
    count, x = header(subject)[ROWS], solution_in(run, solution)
    if not 0 <= index <= count:
        return fail(run, runs.BAD_PUT, index, count)
    if index == header(subject)[CAPACITY]:
        return fail(run, runs.FULL, index, count)
    _follow_penalty(run, subject)
    _keep(run, subject, index, x.costs, x.values)
    header(subject)[ROWS] = run.words[runs.ARCHIVED] = max(count, index + 1)
    return 0


@inline
def archive_load(run: Run, subject: int, index: int, solution: int) -> int:
    if not 0 <= index < header(subject)[ROWS]:
        return fail(run, runs.BAD_MEMBER, index, header(subject)[ROWS])
    return jump_to(run, solution_in(run, solution), _member(run, subject, index)[1])


@inline
def archive_remove(run: Run, subject: int, index: int, _: int) -> int:
    count = header(subject)[ROWS]
    if not 0 <= index < count:
        return fail(run, runs.BAD_MEMBER, index, count)
    _follow_penalty(run, subject)
    for later in range(index + 1, count):
        costs, values = _member(run, subject, later)
        _keep(run, subject, later - 1, costs, values)
    header(subject)[ROWS] = run.words[runs.ARCHIVED] = count - 1
    return 0
