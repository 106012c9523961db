"""Serial errors go by the time of day too."""

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import Likelihood, Parameter, Problem, fit

HOURS = np.array([0, 1, 2, 3, 4, 5, 9, 10, 11, 12, 13, 14, 18, 19, 20, 21, 25, 26, 27, 28.0])
STAMPS = pd.Timestamp("2020-10-24 12:00") + pd.to_timedelta(HOURS, "h")


def log_likelihood(times):
    table = pd.DataFrame({"time": times, "observed": 5 + np.sin(HOURS / 3)})
    errors = Likelihood(table, errors="normal", serial="time")
    problem = Problem([Parameter("level", 1, -20, 20)], table, lambda p: np.full(20, p["level"]), likelihood=errors)
    return fit(problem).summary["log_likelihood"]


@pytest.mark.parametrize(
    "text",
    [STAMPS.strftime("%Y-%m-%d %H:%M"), STAMPS.tz_localize("UTC").tz_convert("Europe/London").astype(str)],
    ids=["plain", "as the clocks go back"],
)
def test_time_stamps_give_the_fit_of_their_hours(text):
    assert log_likelihood(text) == pytest.approx(log_likelihood(HOURS), abs=1e-3)
