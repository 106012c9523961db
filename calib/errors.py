"""A mistake that the user can mend."""

import difflib
from collections.abc import Iterable


class CalibrationError(ValueError):
    """The message names the cause and the fix."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest of `choices` to a misspelt word, or else the whole list."""
    choices = list(map(str, choices))
    nearest = difflib.get_close_matches(str(word).casefold(), choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(choices)}."


def check_choice(what: str, word: str, choices: Iterable[str]) -> None:
    if word not in choices:
        raise CalibrationError(f'There is no {what} "{word}". {suggestion(word, choices)}')


def as_names(names: Iterable[str] | None) -> list[str]:
    """A single name is a list of one, and not of its letters."""
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)
