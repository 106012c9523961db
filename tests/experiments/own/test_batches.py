"""A program that takes many sets of values at once."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, predicting, refusal, replace_in

from sandeel.calib import fit, sensitivity
from sandeel.calib.problem.sets import sets_of
from sandeel.experiments import init_study, load_study

COUNTING = 'import os\nopen(os.environ["SANDEEL_STUDY"] + "/starts", "a").write(".")\n'


@pytest.fixture
def study(tmp_path):
    folder = init_study(tmp_path / "study", "command")
    (folder / "model.py").write_text(COUNTING + (folder / "model.py").read_text())
    return folder


def starts(study):
    return len((study / "starts").read_text())


def curve(study):
    age = pd.read_csv(study / "observations.csv")["age"].to_numpy()
    return lambda p: p["asymptote"] * (1 - np.exp(-p["rate"] * (age - p["age_at_zero"])))


@pytest.mark.slow
def test_a_fit_is_that_of_a_function_in_few_starts(study):
    problem = load_study(study).problem()
    run, plain = fit(problem), fit(predicting(problem, curve(study)))
    assert run.parameters == pytest.approx(plain.parameters, rel=1e-6)
    assert starts(study) < run.summary["evaluations"] / 5
    assert not any("batch" in warning for warning in run.warnings)


@pytest.mark.parametrize("command", ['["{python}", "model.py"]', '["Rscript", "model.R"]'])
@pytest.mark.parametrize("batch", [1, 3, 250])
def test_each_set_gets_its_own_predictions(study, command, batch):
    if "Rscript" in command and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    replace_in(study / "study.toml", '["{python}", "model.py"]', command)
    replace_in(study / "study.toml", "batch = 250", f"batch = {batch}")
    sets = [{"asymptote": size, "rate": 0.1 * size**0.5, "age_at_zero": -1} for size in (10, 12, 10, 19)]
    np.testing.assert_allclose(
        load_study(study).problem().predictions(sets_of(sets)).values, [*map(curve(study), sets)]
    )
    assert "Rscript" in command or starts(study) == {1: 4, 3: 2, 250: 1}[batch]


def test_each_set_has_its_own_seed_and_its_own_rows(study):
    replace_in(study / "study.toml", "# stochastic = true", "stochastic = true")
    replace_in(study / "study.toml", '[likelihood]\nerrors = "normal"', "#")
    replace_in(study / "study.toml", "batch = 250", "batch = 2")
    replace_in(study / "study.toml", "rate = { ", 'rate = { by = "age", ')
    (study / "model.py").write_text(
        "rates, seeds = (open(f'{name}.csv').read().split()[1:] for name in ('row_parameters', 'seeds'))\n"
        "sums = [float(rate) + int(seeds[row // 24]) for row, rate in enumerate(rates)]\n"
        "print(*sums, sep='\\n', file=open('predictions.csv', 'w'))"
    )
    problem = load_study(study).problem()

    def predict(seed):
        return problem.predict({"rate": seed / 10}, np.random.default_rng(seed))

    sets = sets_of([problem.values({"rate": seed / 10}) for seed in (1, 2, 3, 4)])
    np.testing.assert_array_equal(problem.predictions(sets, [1, 2, 3, 4]).values, [*map(predict, [1, 2, 3, 4])])


@pytest.mark.advice("batch-failed")
def test_a_program_that_knows_nothing_of_sets_still_works_and_is_named(study):
    (study / "model.py").write_text(
        "size = open('parameters.csv').read().split()[1].split(',')[1]\n"
        "print(*[size] * 24, sep='\\n', file=open('predictions.csv', 'w'))"
    )
    problem = load_study(study).problem()
    run = sensitivity(problem)
    plain = sensitivity(predicting(problem, lambda p: [p["asymptote"]] * 24))
    pd.testing.assert_frame_equal(run.tables["sensitivity"], plain.tables["sensitivity"])
    assert "failed_evaluations" not in run.summary and "batches smaller" in doubts_in(run)["batch-failed"]
    replace_in(study / "study.toml", "batch = 250", "batch = 1")
    alone = sensitivity(load_study(study).problem())
    assert "batch-failed" not in doubts_in(alone)
    pd.testing.assert_frame_equal(alone.tables["sensitivity"], plain.tables["sensitivity"])


@pytest.mark.parametrize("batch", [1, 250])
@pytest.mark.slow
def test_a_program_that_always_hangs_is_soon_given_up(study, batch, tmp_path):
    if not shutil.which("sh"):
        pytest.skip("needs a shell, which starts at once")
    (study / "hang.sh").write_text('printf . >> "$SANDEEL_STUDY/starts"\nsleep 100\n')
    replace_in(study / "study.toml", '["{python}", "model.py"]', '["sh", "hang.sh"]')
    replace_in(study / "study.toml", "timeout_seconds = 60", "timeout_seconds = 0.05")
    replace_in(study / "study.toml", "batch = 250", f"batch = {batch}")
    assert "timeout_seconds" in refusal("fit", study, "--out", tmp_path / "run", "--jobs", 1)[0]
    assert starts(study) <= 35


def test_a_file_in_the_study_does_not_stand_in_for_the_sets(study):
    (study / "parameter_sets.csv").write_text("asymptote\n99\n")
    (study / "model.py").write_text(
        "import sys\n"
        "size = open(sys.argv[1]).read().split()[1].split(',')[0]\n"
        "print(*[size] * 24, sep='\\n', file=open('predictions.csv', 'w'))"
    )
    replace_in(study / "study.toml", '["{python}", "model.py"]', '["{python}", "model.py", "parameter_sets.csv"]')
    assert load_study(study).problem().predict({"asymptote": 12})[0] == 12
