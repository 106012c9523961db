"""A user's own model may name its columns and tables as it likes."""

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import About, Likelihood, Objective, Parameter, Prior, Problem, fit, open_run, sample, simulate
from sandeel.report import figures, write_report
from sandeel.report.findings import findings

AGE = np.arange(1.0, 5.0)
NAMES = ("trajectories", "stock", "years", "mortality", "windows", "profiles", "validation", "residuals", "parameters")


def problem(details=None, **columns):
    table = pd.DataFrame({"observed": [2.1, 3.9, 6.2, 7.9], **columns})
    return Problem([Parameter("rate", 1, 0, 5)], table, lambda p: p["rate"] * AGE, about=About(details=details))


def test_text_in_a_column_named_like_a_date_comes_back_as_it_was(tmp_path):
    columns = {
        "date": ["01/02/2001", "02/02/2001", "spring", "=x"],
        "candidate": list("abcd"),
        "quantity": [1, 1, 2, 2],
    }
    fit(problem(**columns), budget=20, out=tmp_path)
    assert open_run(tmp_path).tables["residuals"][list(columns)].to_dict("list") == columns
    assert write_report(tmp_path).is_file()


def test_dates_given_as_text_still_sort_residuals_by_year():
    run = simulate(problem(date=["2001-06-01", "2002-06-01", "2002-07-01", "2003-06-01"]))
    panel = figures(run, ["residuals"])["residuals"].axes[-1]
    assert panel.get_xlabel() == "Year"
    assert panel.collections[0].get_offsets()[:, 0].round().tolist() == [2001, 2002, 2002, 2003]


@pytest.mark.parametrize(("method", "options"), [(simulate, {}), (fit, {"budget": 20}), (sample, {"budget": 900})])
def test_its_tables_are_kept_and_not_mistaken_for_ours(method, options, tmp_path):
    def details(p):
        table = pd.DataFrame({"length": p["rate"] * AGE}, pd.Index(AGE, name="age"))
        return dict.fromkeys(NAMES, table) | {"none": table[:0]}

    method(problem(details), out=tmp_path, **options)
    run = open_run(tmp_path)
    assert list(run.parameters) == ["rate"]
    assert "observed" in run.tables["residuals"]
    for name in (*NAMES[:-2], "model_residuals", "model_parameters"):
        assert run.tables[name]["age"].tolist() == AGE.tolist()
    assert findings(run)
    assert set(figures(run)) <= {"observed_predicted", "convergence", "chains", "prior_posterior", "pairs"}


@pytest.mark.slow
def test_a_prior_that_the_data_moved_is_not_said_to_be_reflected(tmp_path):
    # Prior N(0, 1) and one observation N(20, 2) give N(4, 0.89): narrowed by 11%, but four of its sds away.
    prior = Prior("normal", mean=0, sd=1)
    parameters = [Parameter(name, 0, -8, 8, prior=prior) for name in ("pulled", "unused")]
    table = pd.DataFrame({"observed": [20.0]})
    known = Likelihood(table, Objective(table), errors="normal", sd=[2.0])
    problem = Problem(parameters, table, lambda p: [p["pulled"]], likelihood=known)
    page = write_report(sample(problem, budget=8000, out=tmp_path)).read_text()
    assert "These mostly reflect their priors: unused." in page
    assert "The data moved these, but hardly narrowed them: pulled." in page
