"""The simple rules and the scores, by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sandeel.experiments.forecast.known import QUANTITIES, Known
from sandeel.experiments.forecast.record import record_of, scored
from sandeel.experiments.forecast.simple_rules import LEVELS, medians_by_rules
from sandeel.experiments.forecast.time_axis import TimeAxis


def yearly_rows(years, quantity="weight"):
    rows = pd.DataFrame([(year, age) for year in years for age in (1, 2, 3)], columns=["year", "age"])
    dates = pd.to_datetime(rows["year"].astype(str) + "-05-15")
    rows = rows.assign(date=dates, year_class=rows["year"] - rows["age"], quantity=quantity)
    return rows.assign(observed=(rows["year_class"] - 1990.0) * 2.0 ** rows["age"])  # each year class doubles


def test_the_yearly_rules():
    known = Known(yearly_rows(range(2000, 2008)), has_ages=True)
    at_age_2 = {name: np.exp(logs[1]) for name, logs in medians_by_rules(known, yearly_rows([2008])).items()}
    assert at_age_2 == pytest.approx(
        {
            "last year": 60,
            "three-year mean": 56,
            "five-year mean": 52,
            "mean increment": 32 + (26 + 28 + 30) / 3,
            "regression": 64,
            "mean at age": 46,
        }
    )


def test_numbers_have_no_increment():
    known = Known(yearly_rows(range(2000, 2008), "abundance"), has_ages=True, quantities=QUANTITIES)
    assert np.isnan(medians_by_rules(known, yearly_rows([2008], "abundance"))["mean increment"]).all()


def test_without_years_each_series_goes_by_its_own_steps():
    rows = pd.DataFrame({"day": [1, 2, 11, 12, 21, 22], "tank": [*"ababab"], "observed": [1.0, 50, 3, 50, 7, 50]})
    known = Known(rows.assign(quantity="weight"), TimeAxis("day", False, False), groups=("tank",))
    rules = medians_by_rules(known, pd.DataFrame({"day": [31], "tank": "a", "quantity": "weight"}))
    assert np.exp([rules["last value"][0], rules["mean increment"][0]]) == pytest.approx([7, 10])


def test_the_scores_of_a_normal_forecast_are_their_closed_forms():
    rows = yearly_rows([2000]).head(1).assign(observed=np.e**0.6)
    z = 2.0
    quantiles = {"model": 0.3 * stats.norm.ppf(LEVELS)[None], "last year": np.full((1, len(LEVELS)), -0.6)}
    scores = record_of(scored(Known(rows), rows, quantiles), ["quantity"]).iloc[0]
    crps = 0.3 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert scores["crps"] == pytest.approx(crps, rel=0.015)
    assert scores["interval_score"] == pytest.approx(0.3 * (2 * 1.6449 + 20 * (z - 1.6449)), rel=1e-3)
    assert (scores["miss"], scores["mase"], scores["coverage_90"]) == pytest.approx((0.6, 0.5, 0))
