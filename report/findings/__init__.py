"""What a run found, in plain words."""

from ...calib import Run
from . import deb, growth, mackerel, methods, overwintering

# By the name of the table that each reads.
_TABLE_WRITERS = deb.WRITERS | growth.WRITERS | overwintering.WRITERS | mackerel.WRITERS


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first."""
    of_model = [
        sentence
        for name, table in run.tables.items()
        if name in _TABLE_WRITERS
        for sentence in _TABLE_WRITERS[name](table)
    ]
    of_method = methods.WRITERS[run.command](run)
    return of_model + of_method if run.command in ("simulate", "experiment") else of_method + of_model
