"""emcee's ensemble, with our workers, checks and files."""

import re

import numpy as np
import pandas as pd
import pytest
from closed_forms import correlated_normal, measured
from support import Fuse

from sandeel.calib import CalibrationError, Parameter, Problem, open_run, sample
from sandeel.report import write_report

SEEN = np.array([4.2, 5.1, 4.6, 5.7])


def level(on_call=lambda: None):
    def predict(p):
        on_call()
        return np.full(4, p["level"])

    return measured([Parameter("level", 3, 0, 20)], SEEN, predict, 1.0)


@pytest.mark.slow
def test_it_gives_the_closed_form():
    case = correlated_normal()
    run = sample(case.problem, method="emcee", ess=1000)
    assert run.converged and run.summary["method"] == "emcee"
    for name, law in case.marginals.items():
        draws = run.tables["draws"][name]
        assert abs(draws.mean() - law.mean()) < 0.12 * law.std()
        assert draws.std() == pytest.approx(law.std(), rel=0.1)


def test_an_interrupted_run_goes_on_to_the_same_draws_and_a_report(tmp_path):
    whole = sample(level(), method="emcee", budget=4000)
    fuse = Fuse(2000)
    with pytest.raises(KeyboardInterrupt):
        sample(level(lambda: fuse.append(0)), method="emcee", budget=4000, out=tmp_path)
    calls = []
    sample(level(lambda: calls.append(0)), method="emcee", budget=4000, out=tmp_path)
    pd.testing.assert_frame_equal(open_run(tmp_path).tables["draws"], whole.tables["draws"])
    assert whole.summary["evaluations"] <= 4000
    assert len(calls) < whole.summary["evaluations"] - 1800
    assert "Foreman-Mackey D" in write_report(tmp_path).read_text()


@pytest.mark.end_to_end
def test_workers_change_nothing():
    one, two = (sample(level(), method="emcee", budget=3000, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.tables["draws"], two.tables["draws"])


@pytest.mark.slow
def test_a_short_run_fails_and_its_advice_works():
    problem = correlated_normal().problem
    run = sample(problem, method="emcee", budget=4000)
    assert not run.converged
    budget = int(re.search(r"`budget=(\d+)`", " ".join(run.warnings))[1])
    assert sample(problem, method="emcee", budget=budget).converged


def test_a_stochastic_model_is_refused():
    problem = Problem([Parameter("level", 3, 1, 9)], SEEN, lambda p, rng: rng.normal(p["level"], 1, 4), stochastic=True)
    with pytest.raises(CalibrationError, match="emcee needs a likelihood"):
        sample(problem, method="emcee")
