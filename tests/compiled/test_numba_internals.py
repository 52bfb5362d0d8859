"""What we assume of numba's private parts, and that kernels work once those have changed."""

import re

import numba
import numpy as np
import pytest

from mdaqap.compiled import jit, lanes, quick_pipeline
from mdaqap.compiled.kernel_cache import KernelCache
from mdaqap.solvers.annealer import loop
from tests.helpers import ROOT, python

CHANGED = f"numba {numba.__version__} has changed {{}}; adapt mdaqap/compiled"
KERNEL = """
from typing import NamedTuple
import numpy as np
from mdaqap.compiled import jit, lanes
from mdaqap.compiled.bundles import bundle

@bundle
class Row(NamedTuple):
    values: np.ndarray
    factor: float

@jit.inline
def scaled(row, start):
    return lanes.load(row.values, start, 4) * row.factor

@jit.kernel
def least(row):
    return lanes.least(scaled(row, 2)) + row.values[-1]
"""
# Each takes something from our view of numba, or changes it, while numba itself still works.
FAULTS = {
    "missing": "del numba.core.codegen.JITCodeLibrary, numba.core.caching.InTreeCacheLocator",
    "changed": "numba.core.codegen.JITCodeLibrary = type('Library', (), {})\n"
    "numba.core.caching.InTreeCacheLocator = lambda function: None",
}


def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


def test_no_other_module_uses_the_internals():
    sources = sorted((ROOT / "mdaqap").rglob("*.py"))
    users = [own.stem for own in sources if re.search(rb"numba\.core|\._cache\b", own.read_bytes())]
    documented = ["clock", "guards", "arithmetic"]  # The events and the passes of numba's guide.
    assert users == ["kernel_cache", "numba_internals", "quick_pipeline", *documented]


def test_this_numba_needs_no_fallback():
    assert jit.working_pipeline() is quick_pipeline.ShortLoopCompiler, CHANGED.format("its passes")
    assert isinstance(loop.anneal._cache, KernelCache), CHANGED.format("its cache")


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_numbas_own_ways_stand_in(project, fault):
    (project / "kernels.py").write_text(KERNEL)
    code = (
        "import numba, numpy; numba.core.registry.cpu_target.target_context.refresh()\n"
        f"{FAULTS[fault]}\nfrom kernels import Row, jit, least\n"
        "print(least(Row(numpy.arange(8.0), -2.0)), jit.working_pipeline().__name__)\n"
        "print(len(least.stats.cache_hits))"
    )
    for hits in "01":
        assert python(code).communicate()[0].split() == ["-3.0", "Compiler", hits]


def test_our_pipeline_marks_loops_as_short():
    dispatcher = numba.njit(pipeline_class=quick_pipeline.ShortLoopCompiler)(total)
    assert dispatcher(np.ones(3)) == 3
    code = dispatcher.inspect_llvm(dispatcher.signatures[0])
    assert "llvm.loop.interleave.count" in code, CHANGED.format("its compiler's passes")


def test_lanes_are_loaded_from_the_element_named():
    least = numba.njit(lambda table: lanes.least(lanes.load(table, (1, 2), 4)))
    assert least(np.arange(16.0).reshape(2, 8)) == 10, CHANGED.format("how arrays are addressed")


def test_a_constant_still_counts_from_the_end():
    @numba.njit(pipeline_class=quick_pipeline.ShortLoopCompiler)
    def corners(table, row):
        table[row, -2] = table[-1][row]
        return table[row, -1], table[-1, row], table[-1, -1], table[row, row + 1]

    table = np.arange(12.0).reshape(3, 4)
    assert corners(table, 1) == (7, 9, 11, 9), CHANGED.format("how constants are typed")


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_each_lane_has_its_own_bit_of_a_mask(kind):
    @numba.njit
    def flipped(values, mask):
        lanes.store(values, 0, lanes.negated(mask, lanes.load_block(values, 0)))
        return lanes.load_block(values, 0) < 0.0

    for mask in np.random.default_rng(0).integers(2**32, size=20):
        assert flipped(np.ones(lanes.BLOCK, kind), mask) == mask
