"""A pipeline for numba that compiles the kernels in a fraction of the time of numba's own.

It extends private parts of numba, so `jit.py` uses it only if it imports and passes `try_out`.
`make bench-compiler` measures what each part gains.
"""

import gc
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import njit, types
from numba.core import codegen, compiler, compiler_machinery, lowering, typed_passes, untyped_passes
from numba.core import ir as numba_ir

_WRAPPER = "_ZN7cpython"  # Python calls a kernel through this. It only unpacks, at great length.


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code. It skips numba's first round of optimising, which prunes ref counts."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """Only ever linked into kernels, so it needs tidying but no machine code of its own."""

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        passes = binding.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        self._finalized = True


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_block(self, block: Any) -> None:
        super().lower_block(block)
        jump = block.terminator
        if isinstance(jump, numba_ir.Jump | numba_ir.Branch) and self.builder.block.is_terminated:
            # LLVM reads the hints only where the jump turns out to close a loop.
            self.builder.block.terminator.set_metadata("llvm.loop", _hints(self.module))

    def lower_getitem(self, kind: Any, call: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(kind, call, array, index, self._unsigned(signature, index))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, self._unsigned(signature, index))

    def _unsigned(self, signature: Any, index: Any) -> Any:
        """Only a constant counts from an array's end, so no other index need be tested."""
        array, kind, *value = signature.args
        if not isinstance(array, types.Array):
            return signature
        made = self.func_ir.get_definition(index) if isinstance(kind, types.BaseTuple) else None
        parts = made.items if isinstance(made, numba_ir.Expr) else [index]
        for part in (self.typeof(part.name) for part in parts):
            if not isinstance(part, types.Integer) or getattr(part, "literal_value", 0) < 0:
                return signature
        kind = types.uintp if made is None else types.UniTuple(types.uintp, len(kind))
        return signature.replace(args=(array, kind, *value))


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

    def run_pass(self, state: Any) -> bool:
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        if kind is _Library:
            state.library.enable_object_caching()
            return bool(super().run_pass(state))
        state.flags.no_compile = True
        super().run_pass(state)
        # Numba knows a function by its entry point, which must be a built-in of its own.
        state.cr = state.cr._replace(cfunc=[].copy)
        state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True


class _Flags(compiler.Flags):  # type: ignore[misc]
    """Flags are a key for every overload that is tried, and numba's own are slow to compare."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and bool(self._values == other._values)


# They are for closures, `with`, and arithmetic on whole arrays, which no kernel has.
_IDLE_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    typed_passes.NopythonRewrites,
)


class ShortLoopCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """A pipeline that tells LLVM that the kernels' loops are short.

    Left alone, LLVM unrolls and interleaves every loop, again at each level of inlining. For rows
    of a few dozen numbers that only adds remainder loops to mispredict, and doubles the time to
    compile.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags = _Flags(self.state.flags)
        was_enabled = gc.isenabled()
        gc.disable()  # Compiling makes millions of objects, and frees few.
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


def try_out(options: dict[str, Any]) -> None:
    """Raise, unless a kernel with a loop, a helper and each kind of index comes out right."""
    options = options | {"pipeline_class": ShortLoopCompiler}
    helper = njit(**options | {"forceinline": True, "no_cpython_wrapper": True})(_swap_ends)

    def kernel(table: Any) -> None:
        for row in range(len(table)):
            helper(table, row)

    njit(**options)(kernel)(table := np.arange(6.0).reshape(2, 3))
    if table.tolist() != [[2, 1, 0], [5, 4, 3]]:
        raise RuntimeError("the pipeline miscompiles")


def _swap_ends(table: Any, row: int) -> None:
    table[row, 0], table[row, -1] = table[row][-1], table[row, 0]
