"""Points go through a landscape together, and a Jacobian holds the spreads."""

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import Likelihood, Objective, Parameter, Prior, Problem, fit
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.calib.optimisers.screening import latin_hypercube
from sandeel.calib.problem.criteria import criterion_of
from sandeel.calib.problem.error_models.correlated import CorrelatedErrors

DAY = np.arange(1.0, 25)
TABLE = pd.DataFrame({"day": DAY, "tank": DAY % 3, "observed": np.random.default_rng(0).poisson(30 + 4 * DAY)})
ERRORS = {
    "normal": {"errors": "normal"},
    "student": {"errors": "log-normal", "student_df": 4},
    "counts": {"errors": "negative-binomial"},
    "linked": {"errors": "normal", "shared_by": "tank", "serial": "day"},
}


def line(errors, objective=None):
    free = [Parameter("start", 9, 0.1, 90, prior=Prior("normal", mean=25, sd=9)), Parameter("gain", 1, 0, 9)]

    def predict(p):
        return np.where(p["gain"] * DAY < 170, p["start"] + p["gain"] * DAY, np.nan)

    return Problem(free, TABLE, predict, objective=objective, likelihood=Likelihood(TABLE, objective, **ERRORS[errors]))


@pytest.mark.parametrize("criterion", ["error", "likelihood", "posterior"])
@pytest.mark.parametrize("errors", ERRORS)
def test_a_point_has_the_same_residuals_in_any_company(errors, criterion):
    landscape = Landscape(criterion_of(line(errors), criterion))
    points = np.random.default_rng(0).random((20, 2))
    together = landscape.outcomes(points)
    assert together.missing.any()
    for point, residuals, missing in zip(points, together.residuals, together.missing, strict=True):
        np.testing.assert_array_equal(landscape.outcomes(point[None]).residuals[0], residuals)
        one_residuals, one_missing = landscape.criterion.outcome(*landscape.evaluate(point))
        np.testing.assert_allclose(one_residuals, residuals, rtol=1e-9)
        np.testing.assert_array_equal(one_missing, missing)


def test_an_objective_of_ones_own_is_given_one_prediction_at_a_time():
    class AboutTheMean(Objective):
        def misfit(self, prediction):
            return prediction.values - prediction.values.mean() - (self.observed - self.observed.mean())

    slope = np.polyfit(DAY, TABLE["observed"], 1)[0]
    problem = Problem([Parameter("gain", 1, 0, 9)], TABLE, lambda p: p["gain"] * DAY, objective=AboutTheMean(TABLE))
    assert fit(problem, criterion="error").parameters["gain"] == pytest.approx(slope)


def test_the_spreads_are_not_solved_for_each_column_of_a_jacobian(monkeypatch):
    solved = []
    best = CorrelatedErrors.best
    monkeypatch.setattr(CorrelatedErrors, "best", lambda *given: solved.append(0) or best(*given))
    free = [Parameter(f"level[{month}]", 9, 0, 200) for month in range(8)]
    problem = Problem(
        free,
        TABLE,
        lambda p: np.repeat([p[level.name] for level in free], 3),
        likelihood=Likelihood(TABLE, errors="normal", shared_by="tank"),
    )
    run = fit(problem, budget=2000)
    # Each month has every tank once, so the levels are the months' means whatever the spreads.
    means = TABLE["observed"].to_numpy().reshape(8, 3).mean(axis=1)
    assert [run.parameters[level.name] for level in free] == pytest.approx(means, rel=1e-6)
    assert len(solved) < 0.6 * run.summary["evaluations"]


def test_screened_points_fill_every_slice_of_every_axis():
    points = latin_hypercube(50, 3, np.random.default_rng(0))
    assert np.sort((50 * points).astype(int), axis=0).T.tolist() == [list(range(50))] * 3
    assert np.abs(np.corrcoef(points.T)[np.triu_indices(3, 1)]).max() < 0.5
