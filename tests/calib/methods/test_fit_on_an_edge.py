"""Where a model enforces a constraint by giving NaN, the best fit may lie along that edge."""

import numpy as np
import pytest

from sandeel.calib import Parameter, Problem, fit

SEEN = np.array([5.1, 4.9, 5.2, 4.8, 5.0, 5.0])


def in_order(p):
    return [p["a"], p["b"]] * 3 if p["a"] < p["b"] else [np.nan] * 6


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(6))
def test_a_fit_slides_along_the_edge_to_the_best_values_on_it(seed):
    run = fit(Problem([Parameter("a", 1, 0, 10), Parameter("b", 2, 0, 10)], SEEN, in_order), seed=seed)
    common = np.exp(np.log(SEEN).mean())  # the most likely, with log-normal errors
    assert [run.parameters["a"], run.parameters["b"]] == pytest.approx([common, common], abs=0.003)
    assert run.converged
