import numpy as np
import pandas as pd
import pytest
from support import append_to, replace_in

from sandeel.calib import fit, simulate
from sandeel.experiments import InputError, load_study

KEYS = ["date", "gear", "age"]


@pytest.fixture
def fish(example):
    table = pd.read_csv(example / "fish.csv")
    return table.loc[table.index.repeat(table.pop("count"))]


@pytest.fixture
def means(fish):
    return fish.groupby(KEYS, as_index=False).mean()


def moments(classes, size):
    mean = np.average(classes[size], weights=classes["number"])
    return mean, np.sqrt(np.average((classes[size] - mean) ** 2, weights=classes["number"]))


@pytest.mark.parametrize(("lacking", "compared"), [("length_cm", "weight"), ("weight_g", "length")])
def test_only_what_was_measured_is_compared(example, fish, lacking, compared):
    for table in (fish.drop(columns=lacking), fish.assign(**{lacking: np.nan})):
        study = load_study(example, fish=table)
        score = study.problem().score()
        assert (list(score["terms"]), score["n_unpredicted"]) == ([compared, "abundance"], 0)
        assert any("0.00168 × length (cm) ^ 3.21" in note for note in study.notes)


@pytest.mark.parametrize("lacking", ["length_cm", "weight_g"])
@pytest.mark.slow
def test_fish_that_lie_on_the_stated_relation_lose_nothing_with_one_size(example, fish, lacking):
    fish["weight_g"] = 0.0021 * fish["length_cm"] ** 3.1
    append_to(example / "study.toml", "length_weight_a = 0.0021\nlength_weight_b = 3.1\n[entry]\ncondition_cv = 0")
    one = load_study(example, fish=fish.drop(columns=lacking))
    replace_in(example / "study.toml", "length_weight_a = 0.0021\nlength_weight_b = 3.1", "")
    both = load_study(example, fish=fish)
    days = [simulate(study.problem()).tables["trajectories"] for study in (one, both)]
    pd.testing.assert_frame_equal(*days, rtol=1e-6)
    for name in ("mortality", "drivers", "projection"):
        pd.testing.assert_frame_equal(*(study.experiment(name).tables[name] for study in (one, both)), atol=1e-4)


@pytest.mark.slow
def test_the_relation_can_be_fitted(example, means):
    table = means.drop(columns="length_cm")
    problem = load_study(example, fish=table).problem()
    rows = problem.observations.assign(weight_g=problem.predict({"length_weight_a": 0.002}))
    later = rows.query("quantity == 'weight'")[[*KEYS, "weight_g"]].astype({"date": str})
    append_to(example / "study.toml", "length_weight_a = { lower = 0.001, upper = 0.003 }")
    replace_in(example / "study.toml", "abundance = 1 }", "abundance = 0 }")
    problem = load_study(example, fish=pd.concat([later, table]).drop_duplicates(KEYS)).problem()
    alone = problem.space.fixing({p.name: p.value for p in problem.space.free if p.name != "length_weight_a"})
    assert fit(problem.changed(space=alone), budget=400).parameters["length_weight_a"] == pytest.approx(0.002, rel=1e-3)


@pytest.mark.parametrize(
    ("spreads", "length_cv", "weight_cv"),
    [
        ({}, 0.11, 0.385),
        ({"length_cv": 0.05}, 0.05, 0.2),
        ({"weight_cv": 0.2}, 0.05, 0.2),
        ({"length_cv": 0.15, "CV weight": 0.3}, 0.15, 0.3),
        ({"length_cv": 0.05, "weight_cv": 0.3}, 0.05, 0.3),
    ],
)
def test_classes_keep_a_means_size_and_spread(example, means, spreads, length_cv, weight_cv):
    """With no CV of weight, its log has the variance (3.21 × length's CV)² + 0.12²."""
    classes = load_study(example, fish=means.assign(**spreads)).cohorts[0].classes
    for size, cv in (("length_cm", length_cv), ("weight_g", weight_cv)):
        mean, sd = moments(classes, size)
        assert mean == pytest.approx(means[size][0])
        assert sd / mean == pytest.approx(cv, rel=0.03)


@pytest.mark.parametrize(("header", "per_gram"), [("sd", 1000), ("weight_sd", 1000), ("Weight SD (g)", 1)])
def test_a_standard_deviation_is_in_its_own_unit_or_in_its_means(example, means, header, per_gram):
    table = means[KEYS].assign(mean_weight_mg=1000 * means["weight_g"], **{header: 0.1 * per_gram})
    assert moments(load_study(example, fish=table).cohorts[0].classes, "weight_g")[1] == pytest.approx(0.1, rel=0.02)


@pytest.mark.slow
def test_a_spread_cohort_starves_as_its_own_fish_do_where_one_class_cannot(example, fish, means):
    def survival(table):
        study = load_study(example, fish=table)
        return study.experiment("mortality", at={"starvation_midpoint": 1.2}).tables["mortality"]["starvation_pct"]

    own, spread = survival(fish), survival(means)
    append_to(example / "study.toml", "[entry]\nspread_means = false")
    assert np.abs(spread - own).mean() < np.abs(survival(means) - own).mean() / 2


def test_means_that_are_not_spread_enter_as_one_class_each(example, means):
    append_to(example / "study.toml", "[entry]\nspread_means = false")
    assert load_study(example, fish=means.assign(weight_sd="n/k")).contents()["size_classes"] == 4


def test_a_survey_may_lack_lengths_but_one_fish_may_not(example, fish):
    fish = fish.reset_index(drop=True)
    study = load_study(example, fish=fish.assign(length_cm=fish["length_cm"].mask(fish["date"] == "2012-06-15")))
    assert set(study.targets["quantity"][study.targets["date"] == "2012-06-15"]) == {"weight", "abundance"}
    assert [cohort.lacks_a_size for cohort in study.cohorts] == [False, True, False, False]
    with pytest.raises(InputError, match="row 6: length_cm is empty"):
        load_study(example, fish=fish.assign(length_cm=fish["length_cm"].mask(fish.index == 5)))


@pytest.mark.parametrize(("ours", "theirs"), [("length_cm", "TL"), ("length_cm", "LngtClass"), ("weight_g", "IndWgt")])
def test_a_size_under_another_name_is_not_taken_as_absent(example, fish, ours, theirs):
    with pytest.raises(InputError, match=f"but it has {theirs}"):
        load_study(example, fish=fish.rename(columns={ours: theirs}))
    assert any(
        "did not use Maal" in note for note in load_study(example, fish=fish.rename(columns={ours: "Maal"})).notes
    )


def test_weights_alone_in_a_wrong_unit_are_noticed(example, means):
    with pytest.raises(InputError, match=r"units\.weight"):
        load_study(example, fish=means[KEYS].assign(weight_g=means["weight_g"] / 1000))


@pytest.mark.slow
def test_a_cohort_can_enter_at_an_assumed_size(example):
    replace_in(example / "study.toml", "date = 2012-06-15, age = 0", "date = 2012-06-01, age = 0, weight_g = 0.9")
    assert moments(load_study(example).cohorts[1].classes, "weight_g")[0] == pytest.approx(0.9)
    append_to(example / "study.toml", "[[exclude]]\nyear_class = 2012")
    assert [cohort.year_class for cohort in load_study(example).cohorts] == [2011, 2013, 2014]
    replace_in(example / "study.toml", "2012-06-01", "2002-06-01")
    with pytest.raises(InputError, match=r"entry 2.*outside the drivers"):
        load_study(example)


@pytest.mark.recovery
def test_mean_weights_and_an_index_give_back_the_synthetic_truth(example, means):
    counts = pd.read_csv(example / "abundance.csv")
    append_to(example / "study.toml", "length_weight_a = 0.0026\nlength_weight_b = 3\n[entry]\ncondition_cv = 0.08")
    tables = {"fish": means.drop(columns="length_cm"), "abundance": counts.assign(abundance=counts["abundance"] / 1e8)}
    estimates = fit(load_study(example, **tables).problem(), cold=True).tables["estimates"].dropna(subset="se")
    truth = estimates["name"].map(dict(pd.read_csv(example / "true_parameters.csv").to_numpy()))
    held = truth.between(estimates["ci_lower"], estimates["ci_upper"])
    assert len(held) >= 10
    # Of 16 intervals at 95%, more than two miss only one time in 23.
    assert (~held).sum() <= 2
