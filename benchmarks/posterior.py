"""The Forth posterior by each method: python benchmarks/posterior.py [mcmc] [abc] [profile] [--out DIR]"""

import argparse
import dataclasses
from pathlib import Path

from common import forth_folder
from sandeel.calib import Run, fit, profile, sample
from sandeel.experiments import load_study


def show(run: Run, table: str) -> None:
    print(run.summary, run.tables[table].to_string(float_format="{:.5g}".format), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["mcmc", "abc", "profile"])
    parser.add_argument("--out", type=Path, help="keep the runs here")
    arguments = parser.parse_args()

    def options(name: str) -> dict:
        return {"jobs": 2, "out": arguments.out and arguments.out / name}

    with forth_folder() as folder:
        problem = load_study(folder).problem()
    if "mcmc" in arguments.parts:
        # The hardest start: a fit that may not enter the basin that holds most of the posterior.
        gentle = problem.space.replacing([dataclasses.replace(problem.space["allocation_width"], lower=300.0)])
        run = sample(problem, start=fit(problem.changed(space=gentle), **options("fit")), **options("mcmc"))
        show(run, "posterior")
        draws = run.tables["draws"]
        print(
            "share with allocation_width below 100:",
            (draws["allocation_width"] < 100).groupby(draws["chain"]).mean().tolist(),
        )
    for method in ("abc-rejection", "abc-smc") if "abc" in arguments.parts else ():
        show(sample(problem, method=method, **options(method)), "posterior")
    if "profile" in arguments.parts:
        show(
            profile(
                problem,
                parameters=["attack_large", "other_prey", "starvation_steepness", "survival[2003]"],
                **options("profile"),
            ),
            "intervals",
        )
