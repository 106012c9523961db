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

_LONGEST_FORMULA = 60  # characters
_MOST_PARAMETERS_NAMED = 4


def name_of(function: Callable[..., Any], parameters: Collection[str]) -> str:
    """What to call a function's result. A lambda is named by its formula, or else by the `parameters` that it reads."""
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", "result")
    if name == "predict":
        return "prediction"
    if name != "<lambda>":
        return name
    code = function.__code__
    formula = _formula(code)
    if 0 < len(formula) <= _LONGEST_FORMULA:
        return formula
    names_read = [constant for constant in code.co_consts if isinstance(constant, str) and constant in parameters]
    if 0 < len(names_read) <= _MOST_PARAMETERS_NAMED:
        return f"function of {in_words(names_read)}"
    return "result"


def _formula(code: CodeType) -> str:
    """The body of a lambda, with p["rate"] written as rate. It is empty if the source cannot be found."""
    with suppress(OSError, SyntaxError, TypeError):
        source_lines, _ = inspect.findsource(code)
        for node in ast.walk(ast.parse("".join(source_lines))):
            if isinstance(node, ast.Lambda) and node.args.args and _is_source_of(node, code):
                values_argument = node.args.args[0].arg
                lookup = rf"\b{values_argument}\['([^']*)'\]"
                return re.sub(lookup, r"\1", ast.unparse(node.body))
    return ""


def _is_source_of(node: ast.Lambda, code: CodeType) -> bool:
    """Whether `code` was compiled from this lambda. One line may hold several, so columns are compared too."""
    if node.lineno != code.co_firstlineno:
        return False
    instruction_starts = {(line, column) for line, _, column, _ in code.co_positions() if column}
    for part in ast.walk(node.body):
        if isinstance(part, ast.expr) and (part.lineno, part.col_offset) in instruction_starts:
            return True
    return False
