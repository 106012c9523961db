import numpy as np
import pytest
from numba import njit

from sandeel.model.daylight import daylight_share
from sandeel.model.lane_math import exp2, log2
from sandeel.model.lanes import WIDEST, load, store, width_of

COUNT = 999 * WIDEST


@pytest.mark.parametrize(
    ("ours", "exact", "inputs", "tolerance"),
    [
        (exp2, np.exp2, np.linspace(-1000, 1000, COUNT), 1e-13),
        (log2, np.log2, np.geomspace(1e-300, 1e300, COUNT), 1e-13),
        (log2, np.log2, np.linspace(0.5, 2, COUNT), 1e-13),
        (exp2, np.exp2, np.linspace(-120, 120, COUNT, dtype=np.float32), 4e-7),
        (log2, np.log2, np.geomspace(1e-36, 1e36, COUNT, dtype=np.float32), 4e-7),
        (log2, np.log2, np.linspace(0.5, 2, COUNT, dtype=np.float32), 4e-7),
    ],
)
def test_lane_functions_match_numpy(ours, exact, inputs, tolerance):
    @njit
    def apply(values):
        results = np.empty_like(values)
        for start in range(0, len(values), width_of(values)):
            store(results, start, ours(load(values, start)))
        return results

    np.testing.assert_allclose(apply(inputs), exact(inputs.astype(float)), rtol=tolerance)


def test_daylight_at_the_equator_and_the_poles():
    assert daylight_share(np.arange(1, 366), 0) == pytest.approx(0.505, abs=0.001)
    assert daylight_share(np.array([172, 355]), 80).tolist() == [1, 0]
    assert daylight_share(np.array([172, 355]), -80).tolist() == [0, 1]
