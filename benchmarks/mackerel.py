"""The mackerel model on the real assessment: python benchmarks/mackerel.py [--out DIR]"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import shared

from sandeel.calib import Problem, Run, sample
from sandeel.experiments import load_study
from sandeel.experiments.importers.mackerel import import_mackerel


def skill(problem: Problem, values: dict[str, float]) -> str:
    """From a fresh run, since the best of many is flattered by its luck."""
    table = problem.observations.assign(predicted=problem.predict(values, np.random.default_rng(1)))
    return "; ".join(
        f"{quantity}: mean relative error {(rows['predicted'] / rows['observed'] - 1).abs().mean():.1%}, "
        f"correlation {rows['predicted'].corr(rows['observed']):.2f}, last {rows['predicted'].iloc[-1]:.3g}"
        for quantity, rows in table.groupby("quantity")
    )


def calibrate(problem: Problem, budget: int, out: Path | None) -> Run:
    run = sample(problem, budget=budget, keep=0.01, jobs=2, out=out)
    print(
        {
            key: run.summary[key]
            for key in ("evaluations", "seconds", "incomplete_simulations", "coverage_90_by_quantity")
        }
    )
    table = (
        run.tables["posterior"].set_index("name")[["median", "q2.5", "q97.5"]].assign(best=pd.Series(run.parameters))
    )
    print(table.to_string(float_format="{:.3g}".format), skill(problem, run.parameters), sep="\n", flush=True)
    return run


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--out", type=Path, help="keep the runs here")
    out = parser.parse_args().out
    with tempfile.TemporaryDirectory() as folder:
        import_mackerel(shared("data/mackerel"), folder)
        settings, studies = Path(folder, "study.toml"), {}
        text = settings.read_text()
        for mode in ("forced", "ricker", "emergent"):
            settings.write_text(text.replace('recruitment = "forced"', f'recruitment = "{mode}"'))
            studies[mode] = load_study(folder)

    forced, times = studies["forced"], []
    values = forced.problem().space.values()
    for seed in range(6):
        began = time.perf_counter()
        forced.run(values, np.random.default_rng(seed))
        times.append(time.perf_counter() - began)
    print(f"one run: {np.median(times[1:]):.2f} s", flush=True)

    best = calibrate(forced.problem(), 2000, out and out / "forced").parameters
    for label, chosen in (("the published values", values), ("the best fit", best)):
        few, many = (
            forced.run(chosen, np.random.default_rng(0), forced.plan._replace(per_cohort=n)).years["ssb_g"][10:, 0]
            for n in (70, 280)
        )
        print(
            f"four times the super-individuals at {label}: biomass {many.mean() / few.mean() - 1:+.1%}, at most"
            f" {np.abs(many / few - 1).max():.1%}"
        )
    for mode in ("ricker", "emergent"):
        print(f"{mode}, at the forced fit:", skill(studies[mode].problem(), best), flush=True)
    calibrate(studies["emergent"].problem(), 500, out and out / "emergent")
