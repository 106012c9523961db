import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, sandeel

from sandeel.calib import open_run
from sandeel.calib.execution.start_values import draws_of
from sandeel.experiments import load_study

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")


@pytest.mark.parametrize("method", ["mcmc", "abc-rejection", "abc-smc"])
@pytest.mark.end_to_end
def test_arviz_opens_the_posterior_and_simulate_gives_bands(example, tmp_path, method):
    import arviz

    result = sandeel("sample", example, "--out", tmp_path / "run", "--method", method, "--budget", 4000, "--jobs", 1)
    assert result.exit_code == 0
    assert next(line for line in result.output.splitlines() if not line.startswith(("sample:", "Note:"))).startswith(
        "Warning: NOT CONVERGED"
    )

    data = arviz.from_netcdf(tmp_path / "run/posterior.nc")
    assert {"survival[2012]", "spread[length]", "attack_large"} <= set(arviz.summary(data).index)
    rows = load_study(example).targets
    n_surveys, n_counts = (rows[rows["quantity"] == name]["date"].nunique() for name in ("length", "abundance"))
    assert data.log_likelihood["observed"].shape[-1] == n_surveys + n_counts
    assert list(data.observed_data["quantity"].values) == list(load_study(example).targets["quantity"])
    stored = open_run(tmp_path / "run").tables["draws"]["survival[2012]"]
    np.testing.assert_array_equal(data.posterior["survival"].sel(survival_index=2012).values.ravel(), stored)

    summary = json_of(
        "simulate", example, "--params", tmp_path / "run", "--out", tmp_path / "bands", "--draws", 20, "--jobs", 1
    )
    assert summary["warnings"][0].startswith("NOT CONVERGED")
    last = pd.read_csv(tmp_path / "bands/trajectories.csv").iloc[-1]
    for column in ("length_cm", "energy_kj", "abundance"):
        assert last[f"{column}_lower"] < last[column] < last[f"{column}_upper"]
    problem = load_study(example).problem()
    draws = draws_of(problem, open_run(tmp_path / "run"), 20)
    at = (last["year_class"], last["entry_age"], pd.Timestamp(last["date"]))
    lengths = [problem.about.details(values)["trajectories"].loc[at, "length_cm"] for values in draws]
    assert [last["length_cm_lower"], last["length_cm_upper"]] == pytest.approx(np.nanquantile(lengths, [0.025, 0.975]))


def test_priors_and_the_likelihood_are_read_from_the_study(example):
    append_to(
        example / "study.toml",
        'survival = { prior = { kind = "beta", a = 500, b = 2 } }\nother_prey = { prior = "uniform" }',
    )
    append_to(example / "study.toml", '"spread[length]" = { value = 0.02, fixed = true }\n[likelihood]\nstudent_df = 4')
    problem = load_study(example).problem()
    assert problem.space["survival[2013]"].prior.arguments == (500, 2)
    assert problem.space["other_prey"].prior.kind == "uniform"
    assert [p.free for p in problem.likelihood.parameters] == [False, *[True] * 8]
    assert problem.likelihood.student_df == 4


@pytest.mark.recovery
def test_profile_of_a_shortcut_parameter(example, tmp_path):
    json_of("profile", example, "--out", tmp_path / "run", "--parameter", "survival[2012]", "--jobs", 1)
    (row,) = pd.read_csv(tmp_path / "run/intervals.csv").itertuples()
    assert row.lower < 0.997 < row.upper
    assert not (row.lower_open or row.upper_open)
