"""A report on a simulation or an experiment says what was done, and at which values."""

import pytest

from sandeel.calib import Parameter, Problem, fit, sample, sensitivity, simulate
from sandeel.experiments import init_study, load_study
from sandeel.experiments.registry import MODELS
from sandeel.report import write_report
from sandeel.report.findings import findings
from sandeel.report.tables import shown_tables
from sandeel.report.write_up import methods_of
from sandeel.report.write_up.given_values import given_values

AREA = '{"type": "Polygon", "coordinates": [[[-30, 40], [20, 40], [20, 80], [-30, 80], [-30, 40]]]}'


def line():
    parameters = [Parameter("level", 1, 0, 10), Parameter("drift", 0.0625, unit="g/day", meaning="daily gain")]
    return Problem(parameters, [4, 5, 5, 6], lambda p: [p["level"] + p["drift"] * day for day in range(4)])


def values_shown(run):
    return dict(given_values(run).cells.to_numpy().tolist())


def test_the_page_gives_the_values_that_a_simulation_used(tmp_path):
    run = simulate(line(), at={"level": 4.875}, out=tmp_path)
    assert values_shown(run) == {"level": "4.875", "drift": "0.0625"}
    page = write_report(run).read_text(encoding="utf-8").partition("<h2>Methods")[2]
    assert all(text in page for text in ("4.875", "g/day", "daily gain"))


@pytest.mark.slow
def test_it_gives_the_constants_of_a_run_that_estimates_or_varies_the_rest():
    for run in (fit(line()), sample(line(), budget=2000), sensitivity(line(), method="morris", samples=4)):
        assert values_shown(run) == {"drift": "0.0625"}
    assert given_values(fit(Problem([Parameter("level", 1, 0, 9)], [4, 5], lambda p: [p["level"]] * 2))) is None


@pytest.mark.slow
def test_replicates_are_not_called_draws_of_a_posterior():
    noisy = Problem([Parameter("level", 1, 0, 9)], [4, 5], lambda p, rng: rng.normal(p["level"], 1, 2), stochastic=True)
    replicated, drawn = simulate(noisy, draws=5), simulate(line(), at=sample(line(), budget=2000), draws=5)
    for run, expected in ((replicated, "5 replicate runs"), (drawn, "5 posterior draws")):
        assert expected in methods_of(run)["Simulation"]
        assert expected in findings(run)[1]


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].report])
def test_every_experiment_describes_itself(model, tmp_path):
    study = load_study(init_study(tmp_path, model))
    (tmp_path / "areas.json").write_text(AREA)
    (tmp_path / "survey.csv").write_text("lat,lon,present\n60,-10,1\n55,-14,0\n")
    months = "".join(f"{year},{month},9\n" for year in (2010, 2050) for month in range(1, 13))
    (tmp_path / "sea.csv").write_text(f"year,month,temp\n{months}")
    needs = {
        "climate": {"projections": tmp_path / "sea.csv"},
        "scenario": {"drivers": tmp_path / "drivers.csv"},
        "areas": {"areas": tmp_path / "areas.json"},
        "presence": {"survey": tmp_path / "survey.csv"},
    }
    texts = {make(study, **needs.get(name, {})).description for name, make in study.experiments.items()}
    assert len(texts) == len(study.experiments)


def test_a_description_follows_the_settings_and_stays_with_its_own_run(example):
    study = load_study(example)
    assert "fish of 8.5 cm" in methods_of(study.experiment("diet", {"length_cm": 8.5}))["Experiment"]
    assert "Experiment" not in methods_of(simulate(study.problem()))


def test_the_mackerels_futures_give_their_years_recruitment_and_fishing(tmp_path):
    study = load_study(init_study(tmp_path, "mackerel"))
    text = study.experiments["warming"](study, warming_c=2.0, mean_f=0.31, recruitment="ricker").description
    for expected in ("2019 to 2030", "Ricker", "ages 4 to 8", '"+2 °C" had F = 0.31 and temperatures changed by +2 °C'):
        assert expected in text


def test_a_regression_of_the_data_does_not_claim_to_rest_on_the_parameters(tmp_path):
    run = load_study(init_study(tmp_path, "growth")).experiment("fill-index")
    assert "Simulation" not in methods_of(run)
    assert given_values(run) is None
    assert set(shown_tables(run)["filled_index"][0].cells["Filled"]) == {"yes", "no"}
