"""TOML and JSON, within limits that no real file comes near."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError

_DEEPEST, _LARGEST = 30, 10**300


def parsed(loads: Callable[[str], Any], text: str, name: str) -> Any:
    """Mistakes of syntax are raised as `loads` raises them."""
    too_deep = InputError(
        f"{name}: its brackets or keys are nested more than {_DEEPEST} deep. Check that it is the right file."
    )
    too_large = InputError(f"{name}: it holds a number with hundreds of digits. Correct it.")
    try:
        level = [content := loads(text)]
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise (too_large if "integer string conversion" in str(error) else error) from None
    for _ in range(_DEEPEST):
        if any(isinstance(item, int) and abs(item) > _LARGEST for item in level):
            raise too_large
        holders = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        if not (level := [item for holder in holders for item in holder if isinstance(item, dict | list | int)]):
            return content
    raise too_deep
