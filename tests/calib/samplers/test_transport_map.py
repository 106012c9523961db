import numpy as np
import pytest

from sandeel.calib import Parameter
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.samplers.mcmc.transport_map import fit_straightening

SPACE = ParameterSpace(Parameter(f"p{axis}", 2, 1, 100, log=axis % 2 == 0) for axis in range(12))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("distinct", [1, 2, 5, 14, 18, 400])
def test_a_map_can_be_undone_however_few_places_the_walkers_have_seen(distinct):
    rng = np.random.default_rng(distinct)
    points = rng.beta(3, 3, (distinct, 12))[rng.integers(distinct, size=400)]
    straightening = fit_straightening(SPACE, points)
    straight, log_jacobian = straightening.forward(points)
    back, same_jacobian = straightening.backward(straight)
    assert back == pytest.approx(points)
    assert same_jacobian == pytest.approx(log_jacobian)
    assert np.isfinite(log_jacobian).all()
