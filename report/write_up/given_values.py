"""The values that a run took as given, which a reader of the page cannot look up in its folder."""

import pandas as pd

from ...calib import Run
from ..model_report import report_of
from ..rounding import rounded
from ..tables import Table

_DIGITS = 5  # these are inputs, which a reader may want to enter again


def rests_on_values(run: Run) -> bool:
    return run.summary.get("experiment") not in report_of(run).without_model


def _varied(run: Run) -> set[str]:
    if run.command == "sensitivity" and "share" not in run.tables["sensitivity"]:
        return {*run.tables["sensitivity"]["name"], *run.summary["refitted"]}
    return {name for name, told in run.record["described"]["parameters"].items() if "prior" in told}


def given_values(run: Run) -> Table | None:
    if run.summary.get("has_model") is False:
        return None
    names, title, caption = list(run.parameters), "Values used", ""
    if run.command not in ("simulate", "experiment", "forecast") and run.summary.get("method") != "oat":
        varied = _varied(run)
        names = [name for name in names if name not in varied]
        title, caption = "Values held fixed", "Any doubt about these is not in the results."
    elif run.summary.get("from_posterior"):
        caption = "Those of the posterior's best draw. The estimated ones differ from draw to draw."
    if not names or not rests_on_values(run):
        return None
    values = [rounded(run.parameters[name], _DIGITS) for name in names]
    return Table(title, caption, pd.DataFrame({"Parameter": names, "Value": values}))
