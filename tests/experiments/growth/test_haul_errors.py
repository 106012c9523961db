import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import append_to, doubts_in

from sandeel.calib import Prediction, fit
from sandeel.experiments import init_study, load_study

OF_MEAN, OF_SD = "haul_spread[mean_length]", "haul_spread[length_sd]"
HAUL_EFFECT = "[likelihood]\nhaul_effect = true"


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "study", "growth")


def test_hauls_that_do_not_differ_give_the_likelihood_of_independent_fish(folder):
    plain = load_study(folder).problem()
    append_to(folder / "study.toml", HAUL_EFFECT)
    hauls = load_study(folder).problem().likelihood.pointwise({OF_MEAN: 0, OF_SD: 0}, plain.prediction())
    assert hauls == pytest.approx(plain.likelihood.pointwise({}, plain.prediction()))


def test_the_likelihood_and_its_residuals_change_as_the_normal_and_gamma_densities_do(folder):
    append_to(folder / "study.toml", HAUL_EFFECT)
    study = load_study(folder)
    problem, count = study.problem(), study.samples["n_fish"].to_numpy()
    variance = study.samples["length_sd"] ** 2 * count / (count - 1)
    expected, pointwise, deviances = [], [], []
    for of_mean, of_sd, factor in ((0.5, 0.02, 1.0), (3.0, 0.2, 1.1)):
        prediction, spreads = Prediction(factor * problem.predict()), {OF_MEAN: of_mean, OF_SD: of_sd}
        mean, sd = prediction.values.reshape(2, -1)
        shape = 1 / (2 / (count - 1) + 4 * of_sd**2)
        means = stats.norm.logpdf(study.samples["mean_length"], mean, np.sqrt(sd**2 / count + of_mean**2))
        expected.append(np.sum(means + stats.gamma.logpdf(variance, shape, scale=sd**2 / shape)))
        pointwise.append(problem.likelihood.pointwise(spreads, prediction).sum())
        deviances.append(np.sum(problem.likelihood.deviance_residuals(spreads, prediction) ** 2))
    assert np.diff(pointwise) == pytest.approx(np.diff(expected))
    assert np.diff(deviances) == pytest.approx(-2 * np.diff(expected))


@pytest.mark.advice("scatter")
@pytest.mark.slow
def test_a_haul_effect_takes_up_the_scatter_between_hauls(folder):
    """A year of 120 synthetic hauls. Each is shifted by 3 mm and stretched by 20%, as standard deviations."""
    rng = np.random.default_rng(0)
    hauls = pd.DataFrame({"date": pd.date_range("2011-05-10", periods=120), "gear": "trawl", "length_mm": 60})
    mean, sd = load_study(folder, lengths=hauls).problem().predict().reshape(2, -1, 1)
    lengths = rng.normal(rng.normal(mean, 3), sd * rng.lognormal(0, 0.2, sd.shape), (len(hauls), 50))
    fish = hauls.loc[hauls.index.repeat(50)].assign(length_mm=np.maximum(lengths.ravel(), 1))
    fish.to_csv(folder / "lengths.csv", index=False)

    independent = fit(load_study(folder).problem())
    assert "haul_effect = true under [likelihood]" in doubts_in(independent)["scatter"]
    append_to(folder / "study.toml", HAUL_EFFECT)
    run = fit(load_study(folder).problem())
    assert "scatter" not in doubts_in(run)
    spreads = run.tables["spreads"].set_index("name")["value"]
    # Each estimate has a standard error of about 8%.
    assert spreads[OF_MEAN] == pytest.approx(3, rel=0.25)
    assert spreads[OF_SD] == pytest.approx(0.2, rel=0.25)
    errors = [each.tables["estimates"].set_index("name")["se"].filter(like="growth_mm") for each in (independent, run)]
    assert (errors[1] > errors[0]).all()
