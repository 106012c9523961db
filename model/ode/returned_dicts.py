"""A step for numba's compiler that turns `return {"weight": a, "length": b}` into `return a, b`.

numba would otherwise build a real hash table, which takes it several seconds to compile. A dict that is made in any
other way still is one, and gives the same numbers.
"""

from collections.abc import Sequence
from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, find_const, get_definition, guard
from numba.core.untyped_passes import IRProcessing


def compiler_for(keys: Sequence[str]) -> type:
    """A compiler under which a returned dict becomes a tuple of the values at these keys."""

    class Compiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.metadata["returned_keys"] = keys
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.add_pass_after(_DictsToTuples, IRProcessing)
            pipeline.finalize()
            return [pipeline]

    return Compiler


@register_pass(mutates_CFG=False, analysis_only=False)
class _DictsToTuples(FunctionPass):
    _name = "sandeel_returned_dicts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        keys = state.metadata["returned_keys"]
        returns = [block.terminator for block in function.blocks.values() if isinstance(block.terminator, ir.Return)]
        makings = [_making_of(function, statement) for statement in returns]
        values = [_values_by_key(function, making) for making in makings]
        if not all(set(keys) <= by_key.keys() for by_key in values):
            return False
        for block in function.blocks.values():
            for statement in block.find_insts(ir.Assign):
                for making, by_key in zip(makings, values, strict=True):
                    if statement.value is making:
                        statement.value = ir.Expr.build_tuple([by_key[key] for key in keys], statement.loc)
        function._definitions = build_definitions(function.blocks)
        return True


def _making_of(function: Any, statement: Any) -> Any:
    """The expression that a `return` gives. None if that is a variable of the user's, which other lines may use."""
    returned = get_definition(function, statement.value).value
    if not returned.is_temp:
        return None
    definitions = function._definitions[returned.name]
    return definitions[0] if len(definitions) == 1 else None


def _values_by_key(function: Any, making: Any) -> dict[Any, Any]:
    """The variables of a dict that is written out, by their keys. It is empty for anything else."""
    if not isinstance(making, ir.Expr) or making.op != "build_map":
        return {}
    return {guard(find_const, function, key): value for key, value in making.items}
