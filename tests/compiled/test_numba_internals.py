"""What `numba_internals.py` assumes of numba. A failure here names what a new release changed."""

import inspect
import re

import numba
import numpy as np
import pytest
from numba.core import caching, compiler, lowering, typed_passes

from mdaqap.compiled import lanes, numba_internals
from mdaqap.compiled.announcing import on_compile
from tests.helpers import ROOT

CHANGED = f"numba {numba.__version__} has changed {{}}; adapt mdaqap/compiled/numba_internals.py"


def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


def test_no_other_module_uses_the_internals():
    sources = (ROOT / "mdaqap").rglob("*.py")
    users = [
        path.name for path in sources if re.search(r"numba\.core|\._cache\b", path.read_text())
    ]
    assert users == ["numba_internals.py"]


@pytest.mark.parametrize(
    ("owner", "name", "count"),
    [
        (caching.FunctionCache, "load_overload", 3),
        (caching.FunctionCache, "save_overload", 3),
        (caching.FunctionCache, "flush", 1),
        (caching.IndexDataCacheFile, "__init__", 4),
        (lowering.Lower, "lower_block", 2),
        (lowering.Lower, "lower_getitem", 6),
        (lowering.Lower, "lower_setitem", 5),
        (compiler.CompilerBase, "define_pipelines", 1),
    ],
)
def test_the_methods_that_we_extend_are_there(owner, name, count):
    message = CHANGED.format(f"{owner.__name__}.{name}")
    assert hasattr(owner, name), message
    assert len(inspect.signature(getattr(owner, name)).parameters) == count, message


def test_a_dispatcher_asks_our_cache(monkeypatch):
    asked = []
    monkeypatch.setattr(numba_internals.KernelCache, "load_overload", lambda *_: asked.append(1))
    monkeypatch.setattr(numba_internals.KernelCache, "save_overload", lambda *_: asked.append(2))
    dispatcher = numba.njit(total)
    assert hasattr(caching.FunctionCache(total), "_cache_file"), CHANGED.format("its cache's index")
    numba_internals.attach_cache(dispatcher, "digest")
    assert dispatcher(np.ones(3)) == 3
    assert asked == [1, 2], CHANGED.format("how a dispatcher finds its cache")
    assert dispatcher._cache._cache_file._index_path, CHANGED.format("its cache's index")


def test_our_pipeline_marks_loops_as_short():
    assert hasattr(typed_passes.NativeLowering, "lowering_class"), CHANGED.format("its lowering")
    heard = []
    dispatcher = numba.njit(pipeline_class=numba_internals.ShortLoopCompiler)(total)
    with on_compile(lambda: heard.append(True)):
        assert dispatcher(np.ones(3)) == 3
    code = dispatcher.inspect_llvm(dispatcher.signatures[0])
    assert "llvm.loop.interleave.count" in code, CHANGED.format("its compiler's passes")
    assert heard == [True], CHANGED.format("its compile event")


def test_lanes_are_loaded_from_the_element_named():
    least = numba.njit(lambda table: lanes.least(lanes.load(table, (1, 2), 4)))
    assert least(np.arange(16.0).reshape(2, 8)) == 10, CHANGED.format("how arrays are addressed")


def test_a_constant_still_counts_from_the_end():
    @numba.njit(pipeline_class=numba_internals.ShortLoopCompiler)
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
