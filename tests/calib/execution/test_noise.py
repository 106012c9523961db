"""A model that draws random numbers must say so, and should draw them from our generator."""

import time
from functools import partial

import numpy as np
import pytest
from support import doubts_in, refusal, replace_in

from sandeel.calib import (
    CalibrationError,
    Parameter,
    Problem,
    derive,
    diagnose,
    fit,
    profile,
    sample,
    sensitivity,
    simulate,
    validate,
)
from sandeel.experiments import init_study

LEVEL = [Parameter("level", 5, 1, 30)]
SEEN = [9.9, 10.1, 10.0, 10.2, 9.8, 10.0]
VERBS = {
    **{name: partial(fit, method=name) for name in ("auto", "least-squares", "dual-annealing")},
    **{name: partial(sample, method=name) for name in ("mcmc", "emulator", "abc-rejection", "abc-smc")},
    **{name: partial(sensitivity, method=name) for name in ("oat", "morris", "sobol")},
    "profile": profile,
    "validate": partial(validate, folds={"last": np.arange(6) > 3}),
    "diagnose": diagnose,
    "simulate": simulate,
}


def with_own_generator(calls=None, stochastic=False):
    noise = np.random.default_rng(0)

    def predict(p, rng=None):
        calls is None or calls.append(p)
        return p["level"] + noise.normal(0, 0.3, 6)

    return Problem(LEVEL, SEEN, predict, stochastic=stochastic)


@pytest.mark.parametrize("verb", VERBS)
def test_undeclared_noise_stops_every_verb_early(verb, tmp_path):
    calls = []
    with pytest.raises(CalibrationError, match=r"two answers.*declare the model stochastic"):
        VERBS[verb](with_own_generator(calls), out=tmp_path)
    assert len(calls) < 600
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


def test_it_stops_a_score_and_a_derived_interval(tmp_path):
    study = init_study(tmp_path, "python")
    replace_in(study / "model.py", 'return p["asymptote"]', 'return np.random.normal(p["asymptote"])')
    assert "stochastic = true" in refusal("score", study)[0]
    run = fit(Problem(LEVEL, SEEN, lambda p: [p["level"]] * 6))
    with pytest.raises(CalibrationError, match="two answers"):
        derive(run, with_own_generator().predict)


def test_rounding_in_the_last_digits_is_not_noise():
    def predict(p):
        return np.full(6, p["level"] * (1 + 1e-15 * (time.perf_counter_ns() % 5)))

    assert fit(Problem(LEVEL, SEEN, predict, likelihood="normal")).parameters["level"] == pytest.approx(10)


@pytest.mark.advice("own-generator")
def test_a_stochastic_model_repeats_itself_with_our_generator():
    run = simulate(with_own_generator(stochastic=True))
    assert "Draw only from the generator" in doubts_in(run)["own-generator"]
    mended = Problem(LEVEL, SEEN, lambda p, rng: p["level"] + rng.normal(0, 0.3, 6), stochastic=True)
    first, second = simulate(mended), simulate(mended)
    assert not first.warnings
    assert first.tables["residuals"].equals(second.tables["residuals"])


@pytest.mark.slow
@pytest.mark.parametrize(("stochastic", "words"), [(True, "same numbers.*`jobs=1`"), (False, "declare the model")])
def test_workers_are_not_left_to_draw_from_copies_of_one_generator(stochastic, words):
    with pytest.raises(CalibrationError, match=words):
        sample(with_own_generator(stochastic=stochastic), method="abc-rejection", budget=1000, jobs=2)
