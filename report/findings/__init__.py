"""What a run found, in plain words."""

from ...calib import Run
from . import deb, growth, mackerel, methods, overwintering

# By model, and then by the name of the table that each reads.
_WRITERS = {
    "deb": deb.WRITERS,
    "growth": growth.WRITERS,
    "overwintering": overwintering.WRITERS,
    "mackerel": mackerel.WRITERS,
}


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first."""
    writers = _WRITERS.get(run.record["model"], {})
    of_model = [sentence for name, table in run.tables.items() if name in writers for sentence in writers[name](table)]
    of_method = methods.WRITERS[run.command](run)
    return of_model + of_method if run.command in ("simulate", "experiment") else of_method + of_model
