"""One study's posterior as another's priors. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import doubts_in

from sandeel.calib import fit, sample
from sandeel.experiments import InputError, load_study
from sandeel.experiments.study.shared_rows import count_shared

FROM_POSTERIOR = 'priors_from = "../posterior"'


def rows(count, seed=0):
    noise = np.random.default_rng(seed).standard_normal(count)
    return pd.DataFrame({"year": 2000 + np.arange(count), "observed": (10 + noise).round(1), "sd": 1.0})


def study(folder, table, keys="", parameters=("level",)):
    """The model predicts the sum of its parameters."""
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "observations.csv", index=False)
    (folder / "model.py").write_text("def predict(p, rows):\n    return [sum(p.values())] * len(rows)\n")
    bounds = "".join(f"{name} = {{ lower = 1, upper = 30 }}\n" for name in parameters)
    (folder / "study.toml").write_text(f'format = 2\nmodel = "python"\n{keys}\n[parameters]\n{bounds}')
    return folder


def joint_of(folder, keys=""):
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(f'format = 2\nmodel = "joint"\nstudies = {{ a = "../a", b = "../b" }}\n{keys}')
    return folder


def posterior_of(folder, **keywords):
    problem = load_study(folder).problem()
    return sample(problem, out=folder.parent / "posterior", overwrite=True, progress=False, **keywords)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """With a posterior of the first twenty rows."""
    folder = tmp_path_factory.mktemp("priors")
    posterior_of(study(folder / "first", rows(20)))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [rows(20), rows(20)[::-1], rows(25), rows(40)[10:], rows(25).assign(sd=2.0), rows(25).drop(columns="year")],
    ids=["same", "reordered", "longer", "overlapping", "other errors", "unlabelled"],
)
def test_observations_may_not_count_twice(root, table):
    with pytest.raises(InputError, match=r"priors_from.*count twice"):
        load_study(study(root / "second", table, FROM_POSTERIOR)).problem()


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [rows(20, seed=1), rows(40)[20:], rows(40).assign(error_weight=[0] * 20 + [1] * 20)],
    ids=["another stock", "later years", "earlier years unused"],
)
def test_other_observations_add_to_the_posterior(root, table):
    run = fit(load_study(study(root / "second", table, FROM_POSTERIOR)).problem())
    assert run.tables["estimates"]["se"][0] == pytest.approx(40**-0.5, rel=0.08)


@pytest.mark.slow
def test_last_years_posterior_still_serves_as_a_start(root):
    run = sample(load_study(study(root / "second", rows(25))).problem(), start=root / "posterior", progress=False)
    assert run.tables["posterior"]["sd"][0] == pytest.approx(25**-0.5, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(("of_member", "of_joint"), [(FROM_POSTERIOR, ""), ("", FROM_POSTERIOR)])
def test_a_joint_study_may_not_hold_the_observations_behind_its_priors(root, of_member, of_joint):
    study(root / "a", rows(20))
    study(root / "b", rows(20, seed=1), of_member)
    with pytest.raises(InputError, match=r"priors_from.*count twice"):
        load_study(joint_of(root / "both", of_joint)).problem()


@pytest.mark.slow
def test_a_joint_posterior_is_no_prior_for_one_of_its_studies(tmp_path):
    study(tmp_path / "a", rows(20))
    study(tmp_path / "b", rows(20, seed=1))
    posterior_of(joint_of(tmp_path / "both"))
    with pytest.raises(InputError, match="count twice"):
        load_study(study(tmp_path / "b", rows(20, seed=1), FROM_POSTERIOR)).problem()


@pytest.mark.parametrize("kind", ["presence", "catches", "lengths"])
def test_coarse_values_of_another_stock_are_not_taken_for_the_same(kind):
    rng = np.random.default_rng(0)
    draw = {
        "presence": lambda: rng.random(60) < 0.3,
        "catches": lambda: rng.poisson(3, 60) * (rng.random(60) < 0.5),
        "lengths": lambda: (np.arange(60) + rng.normal(0, 0.2, 60)).round(1),
    }[kind]
    for _ in range(20):
        assert count_shared(rows(60).assign(observed=draw()), rows(60).assign(observed=draw())) == 0


@pytest.mark.advice("priors-not-converged")
@pytest.mark.slow
def test_a_larger_budget_mends_the_priors(tmp_path):
    first = study(tmp_path / "first", rows(20))
    second = study(tmp_path / "second", rows(20, seed=1), FROM_POSTERIOR)
    posterior_of(first, method="mcmc", budget=800)
    assert "larger budget" in doubts_in(load_study(second))["priors-not-converged"]
    posterior_of(first, budget=20_000)
    mended = load_study(second)
    prior = mended.problem().space["level"].prior
    assert not mended.warnings
    assert prior.arguments == pytest.approx((rows(20)["observed"].mean(), 20**-0.5), abs=0.03)


@pytest.mark.advice("priors-correlated")
@pytest.mark.slow
def test_a_joint_study_keeps_what_separate_priors_lose(tmp_path):
    parts = ("level", "extra")
    posterior_of(study(tmp_path / "a", rows(20), parameters=parts))
    second = load_study(study(tmp_path / "b", rows(5, seed=1), FROM_POSTERIOR, parts))
    second.problem()
    assert "a joint study" in doubts_in(second)["priors-correlated"]
    study(tmp_path / "b", rows(5, seed=1), parameters=parts)
    both = load_study(joint_of(tmp_path / "both"))
    draws = sample(both.problem(), progress=False).tables["draws"]
    assert not both.warnings
    assert (draws["level"] + draws["extra"]).std() == pytest.approx(25**-0.5, rel=0.12)
