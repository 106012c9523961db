"""The Gaussian process behind forecasts, against closed forms and brute force. All its data are synthetic."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from sandeel.experiments.forecast.departures.coefficients import belief_in, drawn_coefficients, effect_of
from sandeel.experiments.forecast.departures.conditioning import conditioned
from sandeel.experiments.forecast.departures.estimation import estimated
from sandeel.experiments.forecast.departures.terms import OF_SIZES, Places, Terms


def yearly_places(n_years, n_ages=3, count=np.nan, known_error=0.0):
    """The last year is the later one."""
    year, age = np.divmod(np.arange(n_years * n_ages), n_ages)
    zeros = np.zeros(len(year), int)
    return Places(
        len(year) - n_ages, year + 0.5, age + 1, zeros + 0.5, zeros, zeros, zeros, zeros + known_error, zeros + count
    )


def later_of(places, departures):
    no_levels = np.empty((len(places.time), 0))
    return conditioned(places, departures[: places.n_past], [], no_levels, 0.12, OF_SIZES, np.random.default_rng(0))


def test_the_settings_are_those_that_a_general_optimiser_finds():
    rng = np.random.default_rng(0)
    places = yearly_places(15, count=rng.integers(5, 200, 45))
    covariance = Terms(places, 0.1, OF_SIZES).covariance(0.2, np.empty((45, 0)))
    means, sds = np.transpose(list(covariance.priors.values()))

    def matrix_at(point):
        return covariance.total(covariance.parts(dict(zip(covariance.priors, point, strict=True))))

    departures = rng.multivariate_normal(np.zeros(45), matrix_at(rng.normal(means, sds / 2)))

    def cost(point):
        return (
            -stats.multivariate_normal.logpdf(departures, cov=matrix_at(point))
            - stats.norm.logpdf(point, means, sds).sum()
        )

    peak = list(estimated(covariance, departures).peak.values())
    assert cost(peak) == pytest.approx(optimize.minimize(cost, means).fun, abs=0.03)
    assert cost(peak) < cost(means) - 1


@pytest.mark.parametrize(("lasting_sd", "noise_sd"), [(0.2, 0.02), (0.0, 0.2), (0.15, 0.15)])
def test_the_last_survey_is_believed_as_far_as_its_errors_allow(lasting_sd, noise_sd):
    """If a year class keeps its departure for life, one survey of it counts for its share of the variance."""
    rng = np.random.default_rng(0)
    places = yearly_places(61)
    year_class = places.time.astype(int) - places.age + 3
    departures = rng.normal(0, lasting_sd, 70)[year_class] + rng.normal(0, noise_sd, len(year_class))
    of_age_1_for_age_2 = later_of(places, departures).gains.mean(axis=0)[1, -3]
    assert of_age_1_for_age_2 == pytest.approx(lasting_sd**2 / (lasting_sd**2 + noise_sd**2), abs=0.15)


def test_a_year_class_not_yet_seen_may_depart_as_far_as_the_others_did():
    rng = np.random.default_rng(0)
    places = yearly_places(61)
    of_year_class = rng.normal(0, 0.2, 70)[places.time.astype(int) - places.age + 3]
    found = later_of(places, of_year_class + rng.normal(0, 0.02, len(of_year_class)))
    sd = np.sqrt(np.mean(found.state + found.arising, axis=0))
    assert sd[0] == pytest.approx(of_year_class.std(), rel=0.2)
    assert sd[1] < sd[0] / 2, "age 2 has been seen"


def test_values_that_never_vary_have_a_forecast_all_the_same():
    found = later_of(yearly_places(30), np.zeros(90))
    assert np.sqrt(found.state + found.arising + found.error).max() < 0.01


def test_the_coefficients_have_the_posterior_that_counting_every_pair_gives():
    rng = np.random.default_rng(0)
    regressors = [belief_in(np.empty(0), 0.3, 0.3), effect_of(np.empty(0), 0.5, 0.75)]
    pulls = np.array([6.0, 7.0])
    information = np.array([[12.0, 6.0], [6.0, 15.0]])
    pairs = np.array(list(itertools.product(*(regressor.grid for regressor in regressors))))
    chances = np.outer(*(regressor.chances for regressor in regressors)).ravel()
    chances *= np.exp(pairs @ pulls - np.sum(pairs @ information * pairs, axis=1) / 2)
    chances /= chances.sum()
    drawn = drawn_coefficients(regressors, np.tile(pulls, (8000, 1)), np.tile(information, (8000, 1, 1)), rng)
    np.testing.assert_allclose(drawn.mean(axis=0), chances @ pairs, atol=0.015)
    np.testing.assert_allclose((drawn == 0).mean(axis=0), chances @ (pairs == 0), atol=0.02)
