"""A von Bertalanffy growth curve, as a program. model.R does the same in R.

It is started in a new folder that holds parameter_sets.csv and observations.csv.
"""

import csv
import math
from pathlib import Path


def read(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


if __name__ == "__main__":
    sets = [{name: float(value) for name, value in row.items()} for row in read("parameter_sets.csv")]
    ages = [float(row["age"]) for row in read("observations.csv")]
    lengths = [p["asymptote"] * (1 - math.exp(-p["rate"] * (age - p["age_at_zero"]))) for p in sets for age in ages]
    Path("predictions.csv").write_text("\n".join(["predicted", *map(str, lengths)]))
