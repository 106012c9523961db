import numpy as np
import pytest
from scipy.special import ndtri

from sandeel.calib import Parameter
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.samplers.mcmc.transport_kernel import _normal_quantile
from sandeel.calib.samplers.mcmc.transport_map import fit_transport_map

SPACE = ParameterSpace(Parameter(f"p{axis}", 2, 1, 100, log=axis % 2 == 0) for axis in range(12))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("distinct", [1, 2, 5, 14, 18, 400])
def test_a_map_can_be_undone_however_few_places_the_walkers_have_seen(distinct):
    rng = np.random.default_rng(distinct)
    points = rng.beta(3, 3, (distinct, 12))[rng.integers(distinct, size=400)]
    transport = fit_transport_map(SPACE, points)
    straight, log_jacobian = transport.forward(points)
    back, same_jacobian = transport.backward(straight)
    assert back == pytest.approx(points)
    assert same_jacobian == pytest.approx(log_jacobian)
    assert np.isfinite(log_jacobian).all()


@pytest.mark.parametrize("is_levelled", [False, True])
def test_its_jacobian_is_that_of_finite_differences(is_levelled):
    rng = np.random.default_rng(0)
    points = rng.beta(0.8, 3, (3000, 12))
    points[:, 5] = 0.2 + points[:, 0] * points[:, 1] / 2 + 0.02 * points[:, 5]
    transport = fit_transport_map(SPACE, points)
    transport = transport.levelled(points[:20]) if is_levelled else transport
    assert {stage.uses_quantile for stage in transport.stages} == {False, True}
    for point in points[20:30]:
        above, below = (transport.forward(point + step * np.eye(12))[0] for step in (1e-8, -1e-8))
        expected = np.linalg.slogdet((above - below) / 2e-8)[1]
        assert transport.forward(point[None])[1][0] == pytest.approx(expected, abs=1e-4)


def test_its_normal_quantile_is_scipys_right_up_to_the_faces():
    shares = [1e-300, 1e-15, 0.02, 0.5, 0.7, 1 - 1e-15]
    assert [_normal_quantile(share) for share in shares] == pytest.approx(ndtri(shares), abs=1e-9)
    assert np.isfinite(_normal_quantile(5e-324))
    assert np.isnan([_normal_quantile(-0.1), _normal_quantile(1.1)]).all()
