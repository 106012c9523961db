"""Entry samples and food as measurements with errors, each against a study whose tables were changed by hand."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, replace_in

from sandeel.calib import fit, sample
from sandeel.experiments import InputError, init_study, load_study

EXPONENT = 3.21  # of weight on length


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", parse_dates=["date"])


def entering(fish):
    return (fish["age"] == 0) & (fish["gear"] == "trawl")


def scaled(fish, factor):
    """`factor` has a value for each year."""
    own = np.where(entering(fish), fish["date"].dt.year.map(factor), 1.0)
    return fish.assign(weight_g=fish["weight_g"] * own, length_cm=fish["length_cm"] * own ** (1 / EXPONENT))


def predicted(folder, setting="", **tables):
    text = (folder / "study.toml").read_text()
    append_to(folder / "study.toml", setting)
    problem = load_study(folder, **tables).problem()
    (folder / "study.toml").write_text(text)
    return problem.predict()


def test_a_study_has_these_parameters_only_on_request(example):
    assert not [p for p in load_study(example).parameters if p.name.startswith(("entry_", "food_"))]


@pytest.mark.parametrize(
    ("setting", "factor"),
    [
        (f"entry_bias = {np.log(1.25)}", lambda year: 0.8),
        ('"entry_size[2012 age 0]" = 1.3', lambda year: 1.3 if year == 2012 else 1.0),
    ],
)
@pytest.mark.slow
def test_a_bias_or_a_size_is_the_same_as_other_fish(example, setting, factor):
    by_hand = predicted(example, fish=scaled(table(example, "fish"), factor))
    np.testing.assert_allclose(predicted(example, setting), by_hand, rtol=1e-6)


@pytest.mark.slow
def test_half_the_trust_draws_entry_weights_halfway_to_their_mean(example):
    fish = table(example, "fish")
    first = fish[entering(fish)]
    years = first["date"].dt.year
    logs = np.log((first["weight_g"] * first["count"]).groupby(years).sum() / first["count"].groupby(years).sum())
    by_hand = predicted(example, fish=scaled(fish, np.exp((logs.mean() - logs) / 2)))
    np.testing.assert_allclose(predicted(example, "entry_trust = 0.5"), by_hand, rtol=1e-6)


@pytest.mark.parametrize("trust", [0, 0.3])
@pytest.mark.slow
def test_trust_in_food_scales_its_departure_from_the_usual_season(example, trust):
    drivers = table(example, "drivers")
    food = drivers.filter(like="copepods")
    usual = food.groupby(np.minimum(drivers["date"].dt.day_of_year, 365)).transform("mean")
    by_hand = predicted(example, drivers=drivers.assign(**(usual + trust * (food - usual))))
    np.testing.assert_allclose(predicted(example, f"food_trust = {trust}"), by_hand, rtol=1e-6)


@pytest.mark.slow
def test_a_fit_finds_how_much_of_an_exaggerated_food_series_is_real(example):
    """The synthetic fish grew on food whose departures were 1/1.3 of these."""
    drivers = table(example, "drivers")
    food = drivers.filter(like="copepods")
    usual = food.groupby(np.minimum(drivers["date"].dt.day_of_year, 365)).transform("mean")
    append_to(example / "study.toml", "food_trust = { value = 0.3, lower = 0, upper = 1 }")
    problem = load_study(example, drivers=drivers.assign(**(usual + 1.3 * (food - usual)).clip(lower=0))).problem()
    assert fit(problem, progress=False).parameters["food_trust"] == pytest.approx(1 / 1.3, abs=0.15)


@pytest.mark.slow
def test_a_count_that_sets_a_cohorts_number_is_not_also_compared(example):
    assert (load_study(example).problem().objective.weight > 0).all(), "a free recruit_scale uses every count alike"
    append_to(example / "study.toml", "recruit_scale = { fixed = true }")
    problem = load_study(example).problem()
    unused = problem.observations[problem.objective.weight == 0]
    assert unused[["quantity", "age"]].to_numpy().tolist() == [["abundance", 0]] * 4
    replace_in(example / "study.toml", "format = 2", "format = 2\ncount_entry_once = false")
    assert (load_study(example).problem().objective.weight > 0).all()


@pytest.mark.parametrize("model", ["deb", "python"])
@pytest.mark.slow
def test_a_study_names_its_criterion_and_a_flag_overrides_it(tmp_path, model):
    folder = init_study(tmp_path / "study", model)
    replace_in(folder / "study.toml", "format = 2", 'format = 2\ncriterion = "posterior"')
    quick = ["fit", folder, "--budget", 300, "--out"]
    assert json_of(*quick, tmp_path / "a")["criterion"] == "posterior"
    assert json_of(*quick, tmp_path / "b", "--criterion", "error")["criterion"] == "error"


@pytest.mark.slow
def test_priors_come_from_an_earlier_posterior(example, tmp_path):
    earlier = sample(load_study(example).problem(), budget=3000, out=tmp_path / "earlier", progress=False)
    draws = earlier.tables["draws"]
    replace_in(example / "study.toml", "format = 2", 'format = 2\npriors_from = "../earlier"')
    append_to(example / "study.toml", 'winter_slope = { prior = { kind = "normal", mean = 0.1, sd = 0.5 } }')
    fish = pd.read_csv(example / "fish.csv")
    counts = pd.read_csv(example / "abundance.csv")
    other_fish = fish.assign(length_cm=1.02 * fish["length_cm"], weight_g=1.05 * fish["weight_g"])
    other_counts = counts.assign(abundance=1.3 * counts["abundance"])
    problem = load_study(example, fish=other_fish, abundance=other_counts).problem()
    burial, prey = draws["winter_intercept"], np.log(draws["other_prey"])
    assert problem.space["winter_intercept"].prior.arguments == pytest.approx((burial.mean(), burial.std()))
    assert problem.space["other_prey"].prior.arguments == pytest.approx((np.exp(prey.mean()), prey.std(ddof=0)))
    assert problem.space["winter_slope"].prior.arguments == (0.1, 0.5)
    assert problem.space["survival[2012]"].prior.kind == "shared-normal"  # its own, and not the posterior's
    replace_in(example / "study.toml", "../earlier", "../elsewhere")
    with pytest.raises(InputError, match="priors_from"):
        load_study(example)
