"""A mistake that the user can mend."""

import difflib
from collections.abc import Iterable


class CalibrationError(ValueError):
    """The message names the cause and the fix."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest of `choices` to a misspelt word, or else the whole list."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.casefold(), choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(choices)}."


def check_choice(what: str, word: str, choices: Iterable[str]) -> None:
    if word not in choices:
        raise CalibrationError(f'There is no {what} "{word}". {suggestion(word, choices)}')
