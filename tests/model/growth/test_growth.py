import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from sandeel.model.growth import SEABIRDS, Curve, Variation, draw_lengths, length_moments, overlap_days

CURVE, VARIATION = Curve(6.0, 71.0, 130.0, logit(0.03)), Variation(10.0, 10.0, 0.1)


def test_availability_and_overlap():
    start, end = CURVE.availability()
    assert (start, end, CURVE.availability(of="growth")[1]) == pytest.approx((154.571, 226.229, 229.007), abs=5e-4)
    days = overlap_days(start, end, 130, SEABIRDS["puffin"].rearing_days)
    assert days == pytest.approx(14.429, abs=5e-4)
    assert days / 39 == pytest.approx(0.36998, abs=5e-6)


def test_the_window_is_empty_up_to_an_asymptote_of_52_63_mm():
    start, end = CURVE._replace(growth_mm=np.array([40, 52.63, 52.64]) - 6).availability()
    assert np.isnan(start).tolist() == [True, True, False]
    assert overlap_days(start, end, 200, 39)[:2].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("day", "curve", "error", "mean", "sd", "observed", "normal", "exact"),
    [
        (80, 6.8033, 1, 7.4456, 2.0369, 8, -1.6674, -1.7540),
        (130, 32.1194, 3, 32.1440, 8.9894, 35, -3.1655, -3.2140),
        (180, 62.8008, 3, 62.3446, 9.5185, 60, -3.2025, -3.1940),
    ],
)
def test_moments_and_densities(day, curve, error, mean, sd, observed, normal, exact):
    assert CURVE.length(day) == pytest.approx(curve, abs=5e-5)
    (ours,), (variance,) = length_moments(CURVE, VARIATION, np.array([day]))
    assert (ours, np.sqrt(variance + error**2)) == pytest.approx((mean, sd), abs=1e-3)
    assert stats.norm.logpdf(observed, ours, np.sqrt(variance + error**2)) == pytest.approx(normal, abs=1e-3)

    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    progress = Curve(0, 1, 130 + 10 * nodes[:, None], CURVE.logit_rate + 0.1 * nodes).length(day)
    density = weights @ stats.norm.pdf(observed, 6 + 71 * progress, np.hypot(10 * progress, error)) @ weights
    assert np.log(density / weights.sum() ** 2) == pytest.approx(exact, abs=5e-5)

    drawn = draw_lengths(CURVE, VARIATION, np.full(200_000, day), np.random.default_rng(0))
    assert (drawn.mean(), np.hypot(drawn.std(), error)) == pytest.approx((mean, sd), rel=0.01)


def test_extreme_days_do_not_overflow():
    mean, variance = length_moments(CURVE._replace(logit_rate=3.0), VARIATION, np.array([-5000.0, 5000.0]))
    assert (*mean, *variance) == pytest.approx((6, 77, 0, 100), abs=1e-8)
