"""What a run found, in plain words."""

from ...calib import Run
from ...calib.results.members import member_run, members_of
from ..model_report import is_exact, report_of
from . import methods
from .fish import IN_THE_MODEL, predictions_in_words

# These answer a question about the fish themselves. The other verbs first say what the model makes of the fish.
_ASK_ABOUT_THE_FISH = ("forecast", "sensitivity")


def _of_model(run: Run) -> list[str]:
    writers = report_of(run).writers
    sentences = report_of(run).opening(run)
    for name, table in run.tables.items():
        if name in writers:
            sentences += writers[name](table)
    return sentences or predictions_in_words(run)


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first. The very first is about the fish."""
    of_model = []
    for member in members_of(run):
        for sentence in _of_model(member_run(run, member)):
            rest = sentence.removeprefix(f"{IN_THE_MODEL}, ")
            of_model.append(f"In {member}: {rest}")
    of_model = of_model or _of_model(run)
    of_method = methods.WRITERS[run.command](run)
    if run.command in _ASK_ABOUT_THE_FISH:
        return of_method + of_model
    if run.command in ("simulate", "experiment") or is_exact(run):
        return of_model + of_method
    return of_model[:1] + of_method + of_model[1:]
