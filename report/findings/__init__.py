"""What a run found, in plain words."""

from ...calib import Run
from . import experiments, methods


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first."""
    if run.command != "experiment":
        return methods.WRITERS[run.command](run)
    draws = run.summary["draws"]
    over_posterior = [f"These are medians over {draws} posterior draws; the tables give 95% intervals."] * bool(draws)
    return experiments.WRITERS[run.summary["experiment"]](run) + over_posterior
