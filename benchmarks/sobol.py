"""Sobol indices of the Forth error over the 16 physiological parameters, with 1,024 base samples on two cores."""

from common import forth_folder

from sandeel.calib import sensitivity
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder() as folder:
        problem = load_study(folder).problem()
    for span in (None, 0.1):
        run = sensitivity(problem, method="sobol", samples=1024, span=span, jobs=2)
        print(f"span {span or 'bounds'}", run.summary, run.tables["sensitivity"].head(4), sep="\n")
