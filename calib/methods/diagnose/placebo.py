"""Whether a driver explains anything: refits with its usual season, and with its years moved."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...checks.verdicts import Check, verdict_of
from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...problem import Problem
from ...problem.drivers import Driver, Series
from ...problem.objective import Prediction
from ...problem.parameters import Values
from .refits import CLEAR, Examination, Section

_SAME_PREDICTION = 1e-3  # a relative difference
_WITHIN_REACH = 3 * CLEAR  # a rise in deviance that an unfinished refit might yet have made up


def check_drivers(
    problem: Problem, drivers: Mapping[str, Driver], values: Values, centre: Prediction, evaluator: Evaluator
) -> None:
    """Refuses a driver whose model is not the problem's, as its placebos would differ in more than their series."""
    for name, driver in drivers.items():
        with_real_series = driver.under(problem, driver.series)
        predicted = evaluator.once(with_real_series.predict, values)
        if not np.allclose(predicted, centre.values, rtol=_SAME_PREDICTION, atol=0, equal_nan=True):
            raise CalibrationError(
                f'With its own series, the driver "{name}" does not give the problem\'s predictions. Use one model and'
                " one series for both."
            )


def placebo_tests(
    exam: Examination, drivers: Mapping[str, Driver], placebos: Mapping[str, Mapping[str, Series]]
) -> Section:
    """Refits with each placebo, and makes a check for each driver. `placebos` are by driver, and then by label."""
    skipped = []
    if not drivers:
        skipped.append("There was no placebo test, as the model names no drivers.")
    tried = []
    problems = []
    for name, of_driver in placebos.items():
        if not of_driver:
            skipped.append(f"There is no placebo for {name}, as it is the same in every year or group.")
        for label, series in of_driver.items():
            tried.append((name, label))
            problems.append(drivers[name].under(exam.problem, series))

    refits = exam.refit("placebos", problems, exam.other_starts())
    rows = []
    for (name, label), refit in zip(tried, refits, strict=True):
        score, _ = exam.problem.assess(refit.prediction)
        rows.append((name, label, score["error"], exam.rise(refit), refit.finished))
    table = pd.DataFrame(rows, columns=["driver", "placebo", "error", "rise_in_deviance", "finished"])
    checks = [_placebo_check(str(name), its_rows) for name, its_rows in table.groupby("driver", sort=False)]
    return Section(checks, {"placebos": table}, skipped)


def undecided_drivers(section: Section) -> list[str]:
    """The drivers that a placebo might have matched, had its refit not run out of budget."""
    table = section.tables["placebos"]
    is_unfinished = ~table["finished"].astype(bool)
    is_close = table["rise_in_deviance"].between(CLEAR, _WITHIN_REACH)
    return table["driver"][is_unfinished & is_close].unique().tolist()


def _placebo_check(name: str, rows: pd.DataFrame) -> Check:
    """The check of one driver. Its value is how much worse the best placebo fits, in deviance."""
    rises = rows["rise_in_deviance"]
    n_better = (rises < -CLEAR).sum()
    n_no_worse = (rises < CLEAR).sum()
    if n_better:
        finding = f"Of {len(rows)} placebos for {name}, {_so_many_fit(n_better)} clearly better than the real series."
    elif n_no_worse:
        finding = f"Of {len(rows)} placebos for {name}, {_so_many_fit(n_no_worse)} about as well as the real series."
    else:
        finding = f"The real {name} fits clearly better than all {len(rows)} placebos."

    least_rise = rises.min()
    best_label = rows["placebo"][rises.idxmin()]
    way = "higher" if least_rise >= 0 else "lower"
    finding += f" The best of them ({best_label}) has a deviance {abs(least_rise):.1f} {way}."
    advice = (
        "Check the dates of its series. If they are right, these data do not show that it matters, so do not explain or"
        " forecast anything by it."
    )
    verdict = verdict_of(n_no_worse > 0, fails=n_better > 0)
    return Check("placebo", name, least_rise, verdict, finding, advice, "prediction")


def _so_many_fit(count: int) -> str:
    return "1 fits" if count == 1 else f"{count} fit"
