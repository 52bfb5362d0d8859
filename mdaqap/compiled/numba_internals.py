"""A numba pipeline that tells LLVM that the kernels' loops are short.

Left alone, LLVM unrolls and interleaves every loop, again at each level of inlining. For rows of
a few dozen numbers that only adds remainder loops to mispredict, and doubles the time to compile.
"""

from typing import Any

from llvmlite import ir
from numba.core import compiler, compiler_machinery, lowering, typed_passes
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
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
