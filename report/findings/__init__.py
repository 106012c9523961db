"""What a run found, in plain words."""

from ...calib import Run
from ...calib.results.members import member_run, members_of
from ..model_report import is_exact, report_of
from . import methods


def _of_model(run: Run) -> list[str]:
    writers = report_of(run).writers
    sentences = report_of(run).opening(run)
    for name, table in run.tables.items():
        if name in writers:
            sentences += writers[name](table)
    return sentences


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first."""
    of_model = _of_model(run) + [
        f"In {own}: {text}" for own in members_of(run) for text in _of_model(member_run(run, own))
    ]
    of_method = methods.WRITERS[run.command](run)
    is_of_the_model = run.command in ("simulate", "experiment") or is_exact(run)
    return of_model + of_method if is_of_the_model else of_method + of_model
