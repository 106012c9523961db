"""The Forth posterior by each method: python benchmarks/posterior.py [mcmc] [abc] [profile] [--out DIR]"""

import argparse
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
        show(sample(problem, start=fit(problem, **options("fit")), **options("mcmc")), "posterior")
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
