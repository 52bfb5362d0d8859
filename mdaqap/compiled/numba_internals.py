"""All that leans on `numba.core`, which is not numba's stable interface.

`tests/compiled/test_numba_internals.py` says which assumption a new numba has broken.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import (
    caching,
    cgutils,
    codegen,
    compiler,
    compiler_machinery,
    lowering,
    registry,
    typed_passes,
    untyped_passes,
)
from numba.core import ir as numba_ir
from numba.core.typing import templates

from mdaqap.compiled.announcing import announce_compiling

AttributeTemplate, infer_getattr = templates.AttributeTemplate, templates.infer_getattr


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code, optimised once. Numba's two earlier rounds are for reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if "cpython" in function.name:  # It only unpacks the arguments, at great length.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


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
    def pre_lower(self) -> None:
        super().pre_lower()
        # A kernel's wrapper writes the fields of bundles, which within it are taken not to change.
        if not self.flags.forceinline:
            self.function.attributes.add("noinline")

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
        announce_compiling()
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

    def _choose_files(self, signature: Any, generator: Any) -> None:
        key = sha256(f"{signature} {generator.magic_tuple()} {numba.__version__}".encode())
        name = f"{self._impl.filename_base}.{self._digest}.{key.hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._digest)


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


def stack_slot(builder: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


def mask_register_bits() -> int | None:
    """The width of the processor's vectors, if it takes a mask of bits from one in a step."""
    features = registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return next(
        (bits for name, bits in (("+avx512f", 512), ("+avx", 256)) if name in features), None
    )


def attach_cache(dispatcher: Any, sources_digest: str) -> None:
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        dispatcher._cache = KernelCache(dispatcher.py_func, sources_digest)


def ignore_literals(dispatcher: Any) -> Any:
    """Or a helper is compiled again for each constant that it is given."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(list(map(types.unliteral, args)), kws)
    return dispatcher
