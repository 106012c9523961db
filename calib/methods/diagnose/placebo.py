"""Whether a driver explains anything: refits with its usual season, and with its years moved."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...checks.verdicts import Check, verdict_of
from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...problem import Problem
from ...problem.drivers import Driver
from ...problem.objective import Prediction
from ...problem.parameters import Values
from .refits import CLEAR, Examination, Section


def check_drivers(
    problem: Problem, drivers: Mapping[str, Driver], values: Values, centre: Prediction, evaluator: Evaluator
) -> None:
    """Otherwise a placebo would differ from the real fit in more than its series."""
    for name, driver in drivers.items():
        predicted = evaluator.once(driver.under(problem, driver.series).predict, values)
        if not np.allclose(predicted, centre.values, rtol=1e-3, atol=0, equal_nan=True):
            raise CalibrationError(
                f'With its own series, the driver "{name}" does not give the problem\'s predictions. Use one model and'
                " one series for both."
            )


def placebo_tests(
    exam: Examination, drivers: Mapping[str, Driver], each: Mapping[str, Mapping[str, pd.Series | pd.DataFrame]]
) -> Section:
    skipped = [f"There is no placebo for {name}, as no year differs from another." for name in each if not each[name]]
    if not drivers:
        skipped.append("There was no placebo test, as the model names no drivers.")
    tried = [(name, label, series) for name in each for label, series in each[name].items()]
    problems = [drivers[name].under(exam.problem, series) for name, _, series in tried]
    rows = [
        (name, label, exam.problem.assess(end.prediction)[0]["error"], exam.rise(end), end.finished)
        for (name, label, _), end in zip(tried, exam.refit("placebos", problems, exam.other_starts()), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["driver", "placebo", "error", "rise_in_deviance", "finished"])
    checks = [_check(str(name), of_driver) for name, of_driver in table.groupby("driver", sort=False)]
    return Section(checks, {"placebos": table}, skipped)


def unfinished(section: Section) -> list[str]:
    """The drivers that a placebo might have matched, had its refit not run out of budget."""
    table = section.tables["placebos"]
    is_open = ~table["finished"].astype(bool) & table["rise_in_deviance"].between(CLEAR, 3 * CLEAR)
    return table["driver"][is_open].unique().tolist()


def _check(name: str, rows: pd.DataFrame) -> Check:
    """The value is how much worse the best placebo fits, in deviance."""
    rises = rows["rise_in_deviance"]
    count = len(rows)
    better = (rises < -CLEAR).sum()
    level = (rises < CLEAR).sum()
    least = rises.min()
    advice = (
        "Check the dates of its series. If they are right, these data do not show that it matters, so do not explain or"
        " forecast anything by it."
    )
    if level:
        how, some = ("clearly better than", better) if better else ("about as well as", level)
        finding = f"Of {count} placebos for {name}, {some} fit{'s' if some == 1 else ''} {how} the real series."
    else:
        finding = f"The real {name} fits clearly better than all {count} placebos."
    way = "higher" if least >= 0 else "lower"
    finding += f" The best of them ({rows['placebo'][rises.idxmin()]}) has a deviance {abs(least):.1f} {way}."
    return Check("placebo", name, least, verdict_of(level, better), finding, advice, "prediction")
