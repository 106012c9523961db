import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, refusal, replace_in, shared, succeeds

from sandeel.calib import fit, open_run, simulate
from sandeel.experiments import InputError, init_study, load_study
from sandeel.experiments.importers.ices import import_ices
from sandeel.report import figures


def study_with(folder, model, text):
    append_to(init_study(folder, model) / "study.toml", text)
    return load_study(folder)


def joint_of(folder, separate, **studies):
    folder.mkdir()
    listed = ", ".join(f"{label} = '{path}'" for label, path in studies.items())
    (folder / "study.toml").write_text(
        f'format = 2\nmodel = "joint"\nstudies = {{ {listed} }}\nseparate = {separate}\n'
    )
    return folder


@pytest.mark.parametrize("model", ["python", "command"])
def test_a_model_of_ones_own_gets_a_value_for_each_row(tmp_path, model):
    folder = init_study(tmp_path / "study", model)
    replace_in(folder / "study.toml", "asymptote = { ", 'asymptote = { by = "year", random = true, ')
    append_to(
        folder / "study.toml", '"group_sd[asymptote]" = { upper = 4 }\n"asymptote[2022]" = { value = 30, fixed = true }'
    )
    if model == "command":
        (folder / "model.py").write_text("import shutil\nshutil.copy('row_parameters.csv', 'predictions.csv')\n")
    else:
        (folder / "model.py").write_text("def predict(p, rows):\n    return p['asymptote']\ntables = predict\n")
    problem = load_study(folder).problem()
    assert problem.space["group_sd[asymptote]"].upper == 4
    expected = problem.observations["year"].map({2021: 11, 2022: 30}).fillna(15)
    assert problem.predict({"asymptote[2021]": 11}).tolist() == expected.tolist()


def test_a_study_takes_several_labels_to_a_report(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "model.py").write_text("def predict(p, rows):\n    return p['level']\n")
    (folder / "study.toml").write_text(
        'format = 2\nmodel = "python"\n[parameters]\nlevel = { lower = 1, upper = 50, by = ["stream", "reach"] }\n'
    )
    rows = ["Elk,3.1,2", "Elk,3.1,8", "Elk,3.10,9", "Elk,3.10,16", "Owl,3.1,20", "Owl,3.1,45"]
    (folder / "observations.csv").write_text("\n".join(["stream,reach,observed", *rows]))
    succeeds("fit", folder, "--out", tmp_path / "run")
    succeeds("report", tmp_path / "run")
    found = open_run(tmp_path / "run").parameters
    geometric_means = {"level[Elk 3.1]": 4, "level[Elk 3.10]": 12, "level[Owl 3.1]": 30}
    assert {name: found[name] for name in geometric_means} == pytest.approx(geometric_means, rel=1e-3)


def test_a_study_can_choose_correlated_errors(tmp_path):
    folder = init_study(tmp_path / "study", "python")
    replace_in(folder / "study.toml", "errors =", 'shared_by = "year"\nserial = "age"\nerrors =')
    append_to(folder / "study.toml", '"serial_correlation[length]" = { value = 0.5, fixed = true }')
    found = {p.name: p.free for p in load_study(folder).problem().likelihood.parameters}
    assert found == {"spread[length]": True, "shared_spread[length]": True, "serial_correlation[length]": False}


@pytest.mark.parametrize("kernel", ["fast", "plain"])
@pytest.mark.slow
def test_other_prey_acts_in_its_own_year(tmp_path, example, kernel):
    plain, yearly = (
        load_study(example).problem(kernel),
        study_with(tmp_path / "a", "deb", 'other_prey = { by = "year" }').problem(kernel),
    )
    years = plain.observations["date"].dt.year
    assert yearly.predict({"other_prey": 0.3}) == pytest.approx(plain.predict({"other_prey": 0.3}), rel=1e-9)
    until = {f"other_prey[{year}]": 0.3 for year in (2011, 2012, 2013)}
    is_alike = np.isclose(yearly.predict(until), plain.predict({"other_prey": 0.3}), rtol=1e-9)
    assert (
        is_alike[years <= 2013].all()
        and not is_alike[(years == 2015) & (plain.observations["quantity"] == "weight")].any()
    )
    days, expected = (
        simulate(own, at=at).tables["trajectories"] for own, at in ((yearly, until), (plain, {"other_prey": 0.3}))
    )
    early = days["date"].dt.year <= 2013
    assert days["weight_g"][early].tolist() == pytest.approx(expected["weight_g"][early], rel=1e-9)


@pytest.mark.slow
def test_random_survival_finds_the_true_values(tmp_path):
    study = study_with(tmp_path / "study", "deb", "survival = { random = true }\nrecruit_scale = { random = true }")
    run, truth = fit(study.problem()), pd.read_csv(study.path / "true_parameters.csv", index_col="name")["value"]
    found = run.tables["estimates"].set_index("name").filter(regex=r"^survival\[", axis=0)
    assert run.converged and np.all(np.abs(found["value"] - truth[found.index]) < 3 * found["se"])
    assert run.parameters["survival"] == pytest.approx(found["value"].mean(), abs=1e-5)


@pytest.mark.slow
def test_the_growth_models_years_can_be_random(tmp_path):
    study = study_with(tmp_path / "study", "growth", "inflection_day = { random = true }")
    run, truth = fit(study.problem()), pd.read_csv(study.path / "true_parameters.csv", index_col="name")["value"]
    days, found = truth.filter(like="inflection_day["), run.tables["estimates"].set_index("name")
    assert found["ci_lower"]["inflection_day"] < days.mean() < found["ci_upper"]["inflection_day"]
    assert run.parameters["group_sd[inflection_day]"] == pytest.approx(days.std(ddof=0), rel=0.3)


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        ("deb", 'buried_cost = { by = "year" }', "Only other_prey, survival, recruit_scale and entry_size can"),
        ("deb", 'other_prey = { by = "gear" }', 'Put by = "year"'),
        ("deb", '"group_sd[other_prey]" = 0.3', "other_prey is not random"),
        ("python", 'depth = { lower = 0, upper = 1, by = "site" }', 'no column of observations "site"'),
    ],
)
def test_mistakes_are_named(tmp_path, model, text, words):
    with pytest.raises(InputError, match=words):
        study_with(tmp_path / "study", model, text)


@pytest.mark.slow
def test_the_joint_example_goes_to_a_report(tmp_path):
    folder, out = init_study(tmp_path / "study", "joint"), tmp_path / "run"
    assert json_of("fit", folder, "--out", out, "--jobs", 1)["synthetic"]
    found = open_run(out).tables["estimates"].set_index("name").loc[["asymptote", "rate[north]", "rate[south]"]]
    assert np.all((found["ci_lower"] < [20, 0.4, 0.6]) & (found["ci_upper"] > [20, 0.4, 0.6]))
    succeeds("report", out)
    page = (out / "report.html").read_text()
    assert "They shared asymptote." in page and "Laplace" in page and 'id="groups"' in page
    (ax, _) = figures(out, ["groups"])["groups"].axes
    assert ax.lines[0].get_ydata().tolist() == [
        open_run(out).parameters[f"rate[north N{fish}]"] for fish in range(1, 9)
    ]


@pytest.mark.slow
def test_a_member_runs_its_experiments_at_the_joint_values(tmp_path, example):
    other, out = init_study(tmp_path / "other"), tmp_path / "run"
    study = load_study(joint_of(tmp_path / "both", ["other_prey"], near=example, far=other))
    run = simulate(study.problem(), at={"other_prey[far]": 0.5, "attack_large": 4}, out=out)
    alone = load_study(other).experiment("diet", at={"other_prey": 0.5, "attack_large": 4}).tables["diet"]
    for at in (run, run.parameters):
        pd.testing.assert_frame_equal(study.experiment("diet", {"study": "far"}, at=at).tables["diet"], alone)
    assert {"near_trajectories", "far_trajectories", "far_residuals"} <= set(figures(out))
    assert "--set study=near" in refusal("experiment", "diet", study.path, "--out", tmp_path / "none")[0]
    weight = study.output("weight", study="far", year_class=2012, date="2014-06-01").function(run.parameters)
    days = run.tables["far_trajectories"].set_index(["year_class", "date"])["weight_g"]
    assert weight == pytest.approx(days[2012, pd.Timestamp("2014-06-01")])


def test_a_joint_study_asks_about_fish_with_one_label(tmp_path):
    folder = init_study(tmp_path / "banks", "joint")
    south = folder / "south" / "observations.csv"
    south.write_text(south.read_text().replace("S", "N"))
    replace_in(folder / "study.toml", 'separate = ["rate"]', "")
    assert 'put same = ["fish"]' in refusal("check", folder)[0]
    append_to(folder / "study.toml", 'same = ["fish"]')
    assert len(load_study(folder).problem().families[0].members) == 8
    replace_in(folder / "study.toml", "same = ", "separate = ")
    assert len(load_study(folder).problem().families[0].members) == 16


def test_a_members_mistakes_name_it(tmp_path, example):
    with pytest.raises(InputError, match=r"studies.lost \(nowhere\).*not a study"):
        load_study(joint_of(tmp_path / "a", [], near=example, lost="nowhere"))
    with pytest.raises(InputError, match="itself joint"):
        load_study(joint_of(tmp_path / "b", [], again="."))


@pytest.mark.end_to_end
def test_the_forth_and_dogger_bank_go_to_a_report(tmp_path, forth_folder):
    import_ices(
        shared("data/ices_sandeel/area_1r"), tmp_path / "dogger", shared("data/north_sea_prey/dogger_drivers.csv")
    )
    both = joint_of(
        tmp_path / "both", ["attack_large", "attack_small", "other_prey"], forth=forth_folder, dogger="../dogger"
    )
    before = json_of("score", both)
    assert before["error"] == pytest.approx(
        sum(json_of("score", own)["error"] for own in (forth_folder, tmp_path / "dogger"))
    )
    fitted = json_of("fit", both, "--criterion", "posterior", "--out", tmp_path / "run", "--budget", 600, "--jobs", 1)
    assert fitted["error"] < before["error"]
    succeeds("report", tmp_path / "run")
    assert 'id="dogger_trajectories"' in (tmp_path / "run" / "report.html").read_text()


def test_random_groups_get_the_widest_bounds_that_any_was_given(tmp_path):
    text = 'survival = { random = true }\n"survival[2012]" = { value = 0.985, lower = 0.98 }'
    space = study_with(tmp_path / "study", "deb", text).problem().space
    assert [space["survival[2011]"].lower, space["survival[2012]"].value] == [0.98, 0.985]


@pytest.mark.recovery
def test_random_years_of_other_prey_are_recovered(tmp_path):
    study = study_with(tmp_path / "study", "deb", 'other_prey = { by = "year", random = true }')
    truth = pd.read_csv(study.path / "true_parameters.csv", index_col="name")["value"].to_dict()
    years = {f"other_prey[{2011 + i}]": 0.12 * x for i, x in enumerate([1, 1.5, 0.7, 1.3, 0.8, 1.2, 0.9])}
    problem, fish = study.problem(), pd.read_csv(study.path / "fish.csv", parse_dates=["date"])
    ratios = problem.observations.assign(ratio=problem.predict(truth | years) / problem.predict(truth))
    for quantity, column in (("length", "length_cm"), ("weight", "weight_g")):
        own = ratios[ratios["quantity"] == quantity].set_index(["date", "age"])["ratio"]
        fish[column] *= own.reindex(pd.MultiIndex.from_frame(fish[["date", "age"]])).fillna(1).to_numpy()
    found = fit(load_study(study.path, fish=fish).problem()).tables["estimates"].set_index("name")
    assert (
        found["ci_lower"]["group_sd[other_prey]"]
        < np.log(list(years.values())).std()
        < found["ci_upper"]["group_sd[other_prey]"]
    )
    assert np.all(np.abs(found["value"][list(years)] - pd.Series(years)) < 3 * found["se"][list(years)])
    assert found["value"]["other_prey[2012]"] > 1.5 * found["value"]["other_prey[2013]"]


@pytest.mark.slow
def test_a_constant_of_the_joint_study_reaches_its_members(tmp_path, example):
    both = joint_of(tmp_path / "both", [], one=example, other=example)
    append_to(both / "study.toml", "[parameters]\nburied_q10 = 1.6")
    run = fit(load_study(both).problem(), budget=30)
    assert simulate(load_study(example).problem(), at=run).parameters["buried_q10"] == 1.6
