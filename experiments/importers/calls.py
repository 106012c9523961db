"""What `prepare` and `import_data` share, as functions that people call."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from ...calib.errors import suggestion
from ...observations import Findings, InputError
from ..registry import InputWarning


def check_options(verb: str, kind: str, takes: Mapping[str, Collection[str]], given: Mapping[str, object]) -> None:
    if kind not in takes:
        raise InputError(f'There is no "{kind}" to {verb}. {suggestion(kind, takes)}')
    for name, value in given.items():
        if value is not None and name not in takes[kind]:
            raise InputError(f'{name} has no meaning for "{kind}". Leave it out.')


@contextmanager
def warning_unless(findings: Findings | None) -> Iterator[Findings]:
    """A caller who gathers the findings will show them."""
    yield (found := findings or Findings())
    for text in () if findings else found.warnings:
        warnings.warn(text, InputWarning, stacklevel=4)
