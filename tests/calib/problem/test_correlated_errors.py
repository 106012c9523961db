import tracemalloc

import numpy as np
import pandas as pd
import pytest
from grouped import greatest_likelihood, same, tanks
from scipy import sparse, stats

from sandeel.calib import CalibrationError, Likelihood, Objective, Parameter, Prediction, Problem, fit

VALUES = {"spread[value]": 0.7, "shared_spread[value]": 1.3, "serial_correlation[value]": 0.6}


def uneven():
    """Two fish in each of three tanks, in no order. The median gap is 2 days."""
    table = tanks(6, 5).rename(columns={"tank": "fish"})
    table = table.assign(tank=table["fish"] // 2, day=np.tile([0, 2, 4, 5, 11], 6))
    return table.sample(frac=1, random_state=0).reset_index(drop=True)


def covariance(table, own=0.7, shared=1.3, correlation=0.6):
    apart = np.abs(np.subtract.outer(table["day"].to_numpy(), table["day"].to_numpy())) / 2
    return np.outer(own, own) * same(table["fish"]) * correlation**apart + shared**2 * same(table["tank"])


def likelihood_of(table, **keywords):
    return Likelihood(
        table, **{"errors": "normal", "shared_by": "tank", "serial": "day", "serial_by": "fish"} | keywords
    )


@pytest.mark.parametrize("case", ["plain", "dates", "known", "weighted", "logs", "left out"])
def test_the_density_is_the_multivariate_normal(case):
    table, own, kept = uneven(), np.linspace(0.5, 2, 30), np.arange(30) % 4 > (0 if case == "left out" else -1)
    given = {
        "dates": table.assign(day=pd.Timestamp("2020-02-25") + pd.to_timedelta(table["day"], "D")),
        "known": table.assign(sd=own),
        "weighted": table.assign(error_weight=(0.7 / own) ** 2),
        "logs": table.assign(observed=np.exp(table["observed"])),
    }.get(case, table)
    likelihood = likelihood_of(given, errors="log-normal" if case == "logs" else "normal").keeping(kept)
    matrix = covariance(table, own if case in ("known", "weighted") else 0.7)[kept][:, kept]
    exact = stats.multivariate_normal(np.full(kept.sum(), 9), matrix).logpdf(table["observed"][kept])
    found = likelihood.terms(VALUES, Prediction(np.full(30, np.exp(9) if case == "logs" else 9.0)))
    assert len(found) == 3
    assert found.sum() == pytest.approx(exact - (table["observed"].sum() if case == "logs" else 0))


def test_simulated_errors_have_that_covariance():
    table, rng = uneven(), np.random.default_rng(0)
    likelihood = likelihood_of(table)
    draws = [likelihood.noisy(VALUES, Prediction(np.zeros(30)), rng) for _ in range(4000)]
    white = np.linalg.solve(np.linalg.cholesky(covariance(table)), np.transpose(draws))
    assert np.cov(white) == pytest.approx(np.eye(30), abs=0.09)


@pytest.mark.parametrize("weighted", [False, True])
def test_left_out_rows_are_drawn_given_the_rest(weighted):
    table, rng = uneven(), np.random.default_rng(0)
    own = np.linspace(0.5, 2, 30) if weighted else np.full(30, 0.7)
    kept = (np.arange(30) % 3 > 0) & (table["fish"] != 1).to_numpy()
    likelihood = likelihood_of(table.assign(error_weight=(0.7 / own) ** 2)).keeping(kept)
    matrix = covariance(table, own)
    gains = np.linalg.solve(matrix[kept][:, kept], matrix[kept][:, ~kept]).T
    mean = 9 + gains @ (table["observed"][kept] - 9)
    assert likelihood.expected(VALUES, Prediction(np.full(30, 9.0)))[~kept] == pytest.approx(mean)

    sets = {name: np.full(4000, value) for name, value in VALUES.items()}
    simulated = likelihood.noisy_of_each(sets, Prediction(np.full((4000, 30), 9.0)), rng)
    drawn = likelihood.given_the_rest(sets, simulated)[:, ~kept]
    root = np.linalg.cholesky(matrix[~kept][:, ~kept] - gains @ matrix[kept][:, ~kept])
    white = np.linalg.solve(root, (drawn - mean).T)
    assert white @ white.T / 4000 == pytest.approx(np.eye(len(white)), abs=0.09)


@pytest.mark.parametrize(
    ("times", "memory"),
    [
        ((10 * np.arange(20)[:, None] + [0, 0.01, 0.02]).ravel(), 30),  # most gaps are tiny beside the memory
        (np.append(np.arange(60), np.arange(20) + 0.02), 0.01),  # and here most are huge
    ],
)
def test_the_median_step_does_not_limit_the_memory(times, memory):
    apart = np.abs(np.subtract.outer(times, times))
    errors = np.linalg.cholesky(np.exp(-apart / memory)) @ np.random.default_rng(0).normal(size=len(times))
    likelihood = Likelihood(pd.DataFrame({"time": times, "observed": errors}), errors="normal", serial="time")
    prediction = Prediction(np.zeros(len(times)))
    at_the_truth = stats.multivariate_normal(cov=np.exp(-apart / memory)).logpdf(errors)
    assert likelihood.pointwise(likelihood.best(prediction), prediction).sum() > at_the_truth


def test_a_quantitys_weight_multiplies_its_log_likelihood():
    table = pd.concat([uneven().assign(quantity=name) for name in ("a", "b")], ignore_index=True)
    values = {name.replace("value", quantity): value for name, value in VALUES.items() for quantity in "ab"}
    likelihood = likelihood_of(table, objective=Objective(table, weights={"b": 0.25}))
    one = stats.multivariate_normal(np.full(30, 9), covariance(uneven())).logpdf(uneven()["observed"])
    assert likelihood.terms(values, Prediction(np.full(60, 9.0))).sum() == pytest.approx(1.25 * one)


def flat(table, likelihood):
    return Problem(
        [Parameter("level", 5, 0, 20)], table, lambda p: np.full(len(table), p["level"]), likelihood=likelihood
    )


@pytest.mark.slow
def test_a_fit_is_generalised_least_squares():
    table = uneven()
    run = fit(flat(table, likelihood_of(table, shared_by=None)))
    exact = greatest_likelihood(
        table["observed"], np.ones((30, 1)), lambda own, r: covariance(table, own, 0, r / (1 + r)), [1, 1]
    )
    assert [run.summary["log_likelihood"], run.parameters["level"]] == pytest.approx([exact[0], *exact[1]], abs=1e-3)


def test_a_shared_error_gives_the_interval_of_the_group_means():
    table = tanks()
    means, found = (
        table.groupby("tank")["observed"].mean(),
        fit(flat(table, Likelihood(table, errors="normal", shared_by="tank"))),
    )
    exact = stats.t.interval(0.95, 5, means.mean(), means.sem())
    assert found.tables["estimates"].loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"serial_by": None}, "have the same day in one series"),
        ({"serial": None}, "serial_by needs serial"),
        ({"shared_by": "day"}, "Some fish is in more than one day"),
        ({"student_df": 4}, "not counts or Student's t"),
        ({"serial": "quantity"}, "neither numbers nor dates"),
        ({"shared_by": "pond"}, 'no column of observations "pond"'),
    ],
)
def test_mistakes_are_named(keywords, words):
    with pytest.raises(CalibrationError, match=words):
        likelihood_of(uneven(), **keywords)


@pytest.mark.parametrize("links", [{}, {"serial": None, "serial_by": None}, {"shared_by": None}])
def test_whitening_and_correlations_are_those_of_the_dense_matrix(links):
    table = uneven()
    likelihood = likelihood_of(table, **links)
    matrix = covariance(table, shared=0 if "shared_by" in links else 1.3, correlation=0 if "serial" in links else 0.6)
    correlations = matrix / matrix[0, 0]
    np.testing.assert_allclose(likelihood.correlated(VALUES, np.eye(30)), correlations, atol=1e-12)

    rows = np.flatnonzero(np.arange(30) % 4)
    whitening = likelihood.whitening(VALUES, rows)
    dense = whitening @ np.eye(len(rows))
    precision = np.linalg.inv(correlations[np.ix_(rows, rows)])
    np.testing.assert_allclose(dense.T @ dense, precision, atol=1e-12)
    np.testing.assert_allclose(whitening.transposed_times(dense), precision, atol=1e-12)
    np.testing.assert_allclose(whitening.gram(sparse.eye_array(len(rows))).toarray(), precision, atol=1e-12)
    np.testing.assert_allclose(whitening.squared_column_lengths(), np.diag(precision))


@pytest.mark.parametrize("criterion", ["likelihood", "error"])
def test_memory_grows_in_line_with_the_rows(criterion):
    """One series of 3,000 rows would need 72 MB for each dense matrix."""
    table = pd.DataFrame({"tank": 0, "day": range(3000), "observed": np.random.default_rng(0).normal(5, 1, 3000)})
    held = [Parameter(name, value) for name, value in VALUES.items()]
    likelihood = Likelihood(table, None, held, errors="normal", shared_by="tank", serial="day")
    problem = Problem(
        [Parameter("level", 1, -50, 50)], table, lambda p: np.full(3000, p["level"]), likelihood=likelihood
    )
    fit(problem, criterion=criterion, budget=100)  # so that no import is counted
    tracemalloc.start()
    run = fit(problem, criterion=criterion, budget=100)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(run.tables["checks"])
    assert peak < 30e6
