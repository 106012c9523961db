import numpy as np
import pandas as pd
import pytest
from amp_entries import read_entries, study_of, write_settings
from support import json_of, replace_in, shared, succeeds

from sandeel.calib import CalibrationError, diagnose, fit, joint, sample, sensitivity
from sandeel.calib.problem.axes import Axes
from sandeel.calib.problem.criteria import criterion_of
from sandeel.experiments import InputError, init_study, load_study
from sandeel.report import figures, write_report


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return init_study(tmp_path_factory.mktemp("deb") / "fish", "standard-deb")


@pytest.fixture(scope="module")
def fitted(folder):
    return fit(load_study(folder).problem())


@pytest.fixture(scope="module")
def truth(folder):
    return pd.read_csv(folder / "true_parameters.csv", index_col="name")["value"]


@pytest.fixture
def rows(folder):
    return pd.read_csv(folder / "observations.csv")


def test_with_no_bounds_or_values_the_fit_finds_the_truth(fitted, truth):
    estimates = fitted.tables["estimates"].set_index("name")
    assert ((estimates["value"] - truth).abs() < 3 * estimates["se"]).all()
    assert fitted.summary["criterion"] == "posterior"
    assert fitted.warnings == []
    assert len(figures(fitted, ["sets_and_curves"])["sets_and_curves"].axes) == 4


def test_maturities_are_in_order_nearly_everywhere_on_the_search_axes(folder):
    problem = load_study(folder).problem()
    sets = Axes(problem.space, problem.axes).sets_at(np.random.default_rng(0).random((2000, len(problem.space.names))))
    assert np.mean((sets["E_Hb"] <= sets["E_Hj"]) & (sets["E_Hj"] <= sets["E_Hp"])) > 0.97


def test_short_names_and_plain_ones_are_the_same(folder, rows):
    short = rows.replace({"quantity": {"age at birth": "AB", "length at age": "t-L", "weight at length": "L-Ww"}})
    assert load_study(folder, observations=short).problem().error() == load_study(folder).problem().error()


def test_a_slip_in_a_name_makes_no_new_set_or_food_level(folder, rows):
    first = rows.index[rows["set"] == "wild"][0]

    def study_with(column, cell):
        return load_study(folder, observations=rows.assign(**{column: rows[column].mask(rows.index == first, cell)}))

    assert study_with("set", "wild.").contents() == load_study(folder).contents()
    for column, cell in (("set", "Wild"), ("food", "f_Wild")):
        with pytest.raises(InputError, match=f"in {column}, .* differ only in case"):
            study_with(column, cell)


def test_pseudo_data_are_priors_and_no_observations(folder, rows):
    given = pd.concat([rows, pd.DataFrame({"quantity": ["psd_v"], "observed": [0.05]})])
    problem = load_study(folder, observations=given).problem()
    assert len(problem.observations) == len(rows)
    assert problem.space["v"].prior.arguments == (0.05, 0.7)


def test_the_loss_has_debtools_pseudo_data_unless_a_study_gives_its_own(tmp_path, rows):
    usual = pd.DataFrame(
        {
            "quantity": ["psd_v", "psd_p_M", "psd_k_J", "psd_kap", "psd_kap_R", "psd_kap_G"],
            "observed": [0.02, 18, 0.002, 0.8, 0.95, 0.8],
            "error_weight": [0.1, 0.1, 0.1, 0.1, 0.1, 20],
        }
    )
    folder = write_settings(tmp_path, ['criterion = "symmetric-bounded"'], {"E_G": 6000, "v": 0.03, "kap": 0.7})

    def loss(observations):
        problem = load_study(folder, observations=observations).problem()
        return criterion_of(problem).figures(problem.values(), problem.prediction())["loss"]

    assert loss(rows) == pytest.approx(loss(pd.concat([rows, usual])))
    assert loss(rows) > loss(pd.concat([rows, usual.assign(error_weight=0)]))


def test_data_on_males_or_on_metamorphosis_bring_their_parameters(tmp_path, rows):
    males = pd.DataFrame({"quantity": ["Lim", "length at puberty"], "observed": [25, 12], "sex": [None, "M"]})
    study = load_study(write_settings(tmp_path, [], {}), observations=pd.concat([rows, males]))
    assert {"E_Hj", "z_m", "E_Hpm"} <= set(study.problem().space.names)
    std = load_study(tmp_path, observations=rows[rows["quantity"] != "length at metamorphosis"])
    assert (std.variant, study.variant) == ("std", "abj")


def test_no_eggs_counts_in_the_loss_but_not_in_logarithms(tmp_path):
    rows = pd.DataFrame({"quantity": "LN", "x": [1, 20], "observed": [0, 5000], "temp_c": 10})
    problem = load_study(write_settings(tmp_path, [], {}), observations=rows).problem()
    assert problem.rows_in_likelihood.tolist() == [False, True]
    eggs = problem.predict()[1]
    found = criterion_of(problem, "symmetric-bounded").figures(problem.values(), problem.prediction())
    assert found["loss"] == pytest.approx((eggs - 5000) ** 2 / 2 / (2500**2 + (eggs / 2) ** 2))


@pytest.mark.parametrize(
    ("change", "parameters", "message"),
    [
        ({"quantity": "Wdb"}, {}, 'does not predict data of the type "Wdb"'),
        ({"quantity": "tL"}, {}, "length at age needs its days since birth"),
        ({"temp_c": np.nan}, {}, "depend on the temperature, and have none"),
        ({"temp_c": 285}, {}, "285"),
        ({"food": "lots"}, {}, 'food is "lots"'),
        ({"sex": "both"}, {}, 'sex is "both"'),
        ({"species": "another"}, {}, "2 species"),
        ({"quantity": "psd_w"}, {}, "no pseudo-datum"),
        ({}, {"p_T": 5}, "upkeep by surface is not in this model"),
        ({}, {"kap": 1.2}, "at most 1"),
        ({}, {"v": -1}, "above 0"),
        ({}, {"T_L": 275}, "T_L and T_AL go together"),
        ({}, {"E_HB": 1}, 'Did you mean "E_Hb"'),
    ],
)
def test_mistakes_are_named(tmp_path, rows, change, parameters, message):
    rows = rows.assign(species="one", sex="female")
    for column, cell in change.items():
        rows.loc[0, column] = cell
    with pytest.raises(InputError, match=message):
        load_study(write_settings(tmp_path, [], parameters), observations=rows)


def test_the_key_and_the_flag_give_one_loss_and_lose_no_prior(tmp_path, folder):
    copy = init_study(tmp_path / "copy", "standard-deb")
    replace_in(copy / "study.toml", "# criterion", "criterion")
    by_flag = fit(load_study(folder).problem(), criterion="symmetric-bounded", out=tmp_path / "run")
    assert json_of("score", copy, "--params", tmp_path / "run")["loss"] == pytest.approx(by_flag.summary["loss"])
    replace_in(copy / "study.toml", "E_Hj = {}", 'E_Hj = { prior = { kind = "log-normal", median = 2, sd_log = 1 } }')
    with pytest.raises(CalibrationError, match="cannot use the prior on E_Hj"):
        fit(load_study(copy).problem())


def test_a_joint_loss_is_the_sum_of_its_members(folder, rows):
    parts = {"all": load_study(folder).problem(), "few": load_study(folder, observations=rows[:20]).problem()}

    def loss(problem):
        return criterion_of(problem, "symmetric-bounded").figures(problem.values(), problem.prediction())["loss"]

    both = joint(parts, separate=list(parts["all"].space.names))
    assert loss(both) == pytest.approx(sum(map(loss, parts.values())))


def test_temperature_only_rescales_time(folder, truth):
    tables = load_study(folder).experiment("temperature", at=truth.to_dict()).tables
    cold, warm = (row for _, row in tables["response"].iloc[[0, -1]].iterrows())
    quicker = np.exp(8000 / 281.15 - 8000 / 289.15)
    assert cold["age_at_puberty_years"] / warm["age_at_puberty_years"] == pytest.approx(quicker)
    assert warm["eggs_a_year"] / cold["eggs_a_year"] == pytest.approx(quicker)
    assert warm["ultimate_length_cm"] == cold["ultimate_length_cm"]


def test_a_trait_is_an_output(folder, fitted):
    study = load_study(folder)
    run = sensitivity(study.problem(), output=study.output("ultimate length"), at=fitted)
    assert run.tables["sensitivity"].set_index("name").loc["del_M", "change_high_pct"] == pytest.approx(100 / 1.1 - 100)


@pytest.mark.slow
def test_a_fit_by_the_loss_can_be_diagnosed(folder):
    checks = diagnose(load_study(folder).problem(), criterion="symmetric-bounded", parameters=["v"]).tables["checks"]
    assert checks.set_index("check").loc["conflict", "verdict"] == "pass"


@pytest.mark.recovery
def test_a_posterior_gives_each_trait_an_interval(folder, truth, tmp_path):
    problem = load_study(folder).problem()
    run = sample(problem, out=tmp_path / "post")
    traits = run.tables["traits"]
    true = problem.about.details(problem.values(truth.to_dict()))["traits"]["value"].to_numpy()
    assert ((traits["value_lower"] < true) & (true < traits["value_upper"])).mean() > 0.8
    assert "The data determine z, v, kap" in write_report(run).read_text(encoding="utf-8")
    assert "food level of 0.4 to 1" in succeeds(
        "experiment", "food", folder, "--params", run.path, "--out", tmp_path / "food"
    )


@pytest.mark.slow
def test_the_entries_of_the_collection_have_their_losses(tmp_path):
    entries, observations = read_entries(shared("data/amp"))
    for species, entry in entries[::6].iterrows():
        problem = study_of(tmp_path, entry, observations[species], "symmetric-bounded").problem()
        loss = criterion_of(problem).figures(problem.values(), problem.prediction())["loss"]
        assert loss == pytest.approx(entry["loss"], rel=1e-6)


@pytest.mark.slow
def test_from_the_bounds_alone_std_entries_are_found_again(tmp_path):
    entries, observations = read_entries(shared("data/amp"))
    for species, entry in entries.query("model == 'std'")[::17].iterrows():
        problem = study_of(tmp_path, entry, observations[species], "symmetric-bounded", knows_values=False).problem()
        assert fit(problem, cold=True).summary["loss"] < 1.02 * entry["stored_loss"]
