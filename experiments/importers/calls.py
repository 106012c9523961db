"""What `prepare` and `import_data` share, as functions that people call."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from ...calib.errors import suggestion
from ...observations import Findings, InputError
from ..registry import InputWarning


def check_options(verb: str, kind: str, takes: Mapping[str, Collection[str]], given: Mapping[str, object]) -> None:
    """Raises `InputError` for an unknown kind, or an option that it does not take. `takes` has each kind's options."""
    if kind not in takes:
        raise InputError(f'There is no "{kind}" to {verb}. {suggestion(kind, takes)}')
    for name, value in given.items():
        if value is not None and name not in takes[kind]:
            raise InputError(f'{name} has no meaning for "{kind}". Leave it out.')


@contextmanager
def warning_unless(findings: Findings | None) -> Iterator[Findings]:
    """Yields the caller's findings. If there are none, it yields new ones and then issues their warnings itself."""
    if findings is not None:
        yield findings
        return
    findings = Findings()
    yield findings
    for text in findings.warnings:
        warnings.warn(text, InputWarning, stacklevel=4)
