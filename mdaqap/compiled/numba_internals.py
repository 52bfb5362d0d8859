"""All that leans on `numba.core`, which is not numba's stable interface.

`tests/compiled/test_numba_internals.py` says which assumption a new numba has broken.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import caching, cgutils, compiler, compiler_machinery, event, lowering, typed_passes
from numba.core import ir as numba_ir


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_block(self, block: Any) -> None:
        super().lower_block(block)
        jump = block.terminator
        if isinstance(jump, numba_ir.Jump | numba_ir.Branch) and self.builder.block.is_terminated:
            # LLVM reads the hints only where the jump turns out to close a loop.
            self.builder.block.terminator.set_metadata("llvm.loop", _hints(self.module))


def _hints(module: Any) -> Any:
    hints = [
        module.add_metadata(["llvm.loop.unroll.runtime.disable"]),
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
    ]
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, *hints)  # A loop's node must name itself first.
    return node


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "mdaqap_short_loop_lowering"
    lowering_class = _Lower


class ShortLoopCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """A pipeline that tells LLVM that the kernels' loops are short.

    Left alone, LLVM unrolls and interleaves every loop, again at each level of inlining. For rows
    of a few dozen numbers that only adds remainder loops to mispredict, and doubles the time to
    compile.
    """

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, changed in three ways.

    It goes stale with any kernel source, not only the function's own file. Each signature and
    processor has files of its own: with one index, two processes saving at once could pair one's
    entry with the other's code, and some cluster file systems have no locks to prevent that. And
    a damaged cache or a full disk costs a compilation, not the run.
    """

    def __init__(self, function: Callable[..., Any], sources_digest: str) -> None:
        super().__init__(function)
        self._digest = sources_digest[:12]

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_files(signature, context.codegen())
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._choose_files(signature, compiled.codegen)
        with suppress(OSError):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base}*.nb?"):
                if self._digest not in path.name:
                    path.unlink()

    def _choose_files(self, signature: Any, codegen: Any) -> None:
        key = sha256(f"{signature} {codegen.magic_tuple()} {numba.__version__}".encode())
        name = f"{self._impl.filename_base}.{self._digest}.{key.hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._digest)


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if a kernel is not in the cache and has to be compiled."""
    once = cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def element_address(
    context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any
) -> Any:
    """In an intrinsic: the address of `array[index]`, with no check of bounds or sign."""
    if isinstance(index_type, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    else:
        parts = zip([index], [index_type], strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    view = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, view, indices)


def attach_cache(dispatcher: Any, sources_digest: str) -> None:
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        dispatcher._cache = KernelCache(dispatcher.py_func, sources_digest)
