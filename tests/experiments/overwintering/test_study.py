import pandas as pd
import pytest
from sandeel.calib import fit, sample, simulate
from sandeel.experiments import init_study, load_study
from support import append_to, refusal, succeeds


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "winter", "overwintering")


@pytest.mark.recovery
def test_dates_recover_the_synthetic_mortality_and_search_rate(folder):
    problem, truth = load_study(folder).problem(), dict(pd.read_csv(folder / "true_parameters.csv").to_numpy())
    fitted = fit(problem, cold=True, budget=400)
    assert fitted.summary["error"] <= problem.error(truth)
    table = sample(problem, start=fitted, budget=4000).tables["posterior"].set_index("name")
    for name, value in truth.items():
        assert table["q2.5"][name] < value < table["q97.5"][name]


def test_fishing_shortens_the_window_and_a_kept_window_never_wins(folder):
    study = load_study(folder)
    fishing = study.experiment("fishing").tables["added_mortality"]
    shift = study.experiment("plankton-shift").tables["plankton_shift"]
    assert fishing.groupby("year")["foraging_days"].is_monotonic_decreasing.all()
    for table in (fishing, shift):
        assert (table["fitness_if_unchanged_kj"] <= table["fitness_kj"] + 1e-9).all()
    assert shift.groupby("year")["emergence_day"].is_monotonic_increasing.all()


def test_the_energy_budget_drivers_need_no_observed_dates(folder, example, tmp_path):
    (folder / "timing.csv").unlink()
    (folder / "drivers.csv").write_bytes((example / "drivers.csv").read_bytes())
    assert "The best window" in succeeds("simulate", folder, "--out", tmp_path / "run")
    succeeds("report", tmp_path / "run")
    succeeds(
        "sensitivity", folder, "--out", tmp_path / "oat", "--output", "burial_day", "--where", "year=2012", "--jobs", 1
    )
    assert "no observations" in refusal("fit", folder, "--out", tmp_path / "fit")[0]


def test_no_viable_window_costs_more_than_any_wrong_date(folder):
    problem = load_study(folder).problem()
    windows = simulate(problem, at={"search_rate": 0.02}).tables["windows"]
    assert not windows["viable"].any()
    assert problem.error({"search_rate": 0.02}) > 12 * 183**2


def test_a_fish_too_short_for_a_stomach_is_refused(folder):
    append_to(folder / "study.toml", "length_cm = 7")
    assert "parameters.length_cm" in refusal("check", folder)[0]
