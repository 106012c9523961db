"""A name for a function that has none."""

import ast
import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

from ...errors import in_words

_LONGEST = 60


def name_of(function: Callable[..., Any], parameters: Collection[str]) -> str:
    """A lambda is named by its formula, or else by the parameters that it reads."""
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", "result")
    if name != "<lambda>":
        return "prediction" if name == "predict" else name
    formula = _formula(function.__code__)
    if 0 < len(formula) <= _LONGEST:
        return formula
    read = [
        constant for constant in function.__code__.co_consts if isinstance(constant, str) and constant in parameters
    ]
    return f"function of {in_words(read)}" if 0 < len(read) < 5 else "result"


def _formula(code: CodeType) -> str:
    with suppress(OSError, SyntaxError, TypeError):
        starts = {(line, column) for line, _, column, _ in code.co_positions() if column}
        for node in ast.walk(ast.parse("".join(inspect.findsource(code)[0]))):
            if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno and node.args.args:
                inside = {
                    (expression.lineno, expression.col_offset)
                    for expression in ast.walk(node.body)
                    if isinstance(expression, ast.expr)
                }
                if starts & inside:
                    return re.sub(rf"\b{node.args.args[0].arg}\['([^']*)'\]", r"\1", ast.unparse(node.body))
    return ""
