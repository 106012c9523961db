"""The continuous solver's error against 256 steps a day, and each fast kernel's against its plain one's."""

import numpy as np
import pandas as pd
from common import forth_study, reference, shared
from joblib import Parallel, delayed

from sandeel.calib import Problem
from sandeel.calib.optimisers.landscape import Landscape

Vectors = list[dict[str, float]]


def small_step_error(values: dict[str, float]) -> float:
    return reference("deb/converged.py").ConvergedForth().error(values)


def show(label: str, problem: Problem, vectors: Vectors, expected: list[float]) -> None:
    gaps = np.abs(np.array([problem.error(values) for values in vectors]) / expected - 1)
    print(f"  {label:<28}median {np.nanmedian(gaps):.1e}, worst {np.nanmax(gaps):.1e} of {np.isfinite(gaps).sum()}")


if __name__ == "__main__":
    rng, merged, daily = np.random.default_rng(0), forth_study(), forth_study("daily")
    problem, unmerged = merged.problem(), forth_study(merge_classes=False).problem()
    landscape = Landscape(problem)
    listed = pd.read_csv(shared("deb/converged_vectors.csv"))[list(problem.space.names)].to_dict("records")
    nearby = [np.clip(landscape.point_of(values) + rng.normal(0, 0.01, 16), 0, 1) for values in listed * 4]
    living = [point for point in rng.random((600, 16)) if not landscape.score(point).missing][:48]
    for name, vectors in (
        ("the reference vectors", listed),
        ("near them", [landscape.evaluate(point)[0] for point in nearby]),
        ("anywhere that no cohort starves out", [landscape.evaluate(point)[0] for point in living]),
    ):
        vectors = [values for values in vectors if not problem.score(values)["n_unpredicted"]]
        exact = Parallel(2)(delayed(small_step_error)(values) for values in vectors)
        print(name)
        show("continuous to small steps", problem, vectors, exact)
        show("unmerged to small steps", unmerged, vectors, exact)
        show("daily to small steps", daily.problem(), vectors, exact)
        for label, study in (("continuous", merged), ("daily", daily)):
            show(f"{label}, fast to plain", study.problem(), vectors, [*map(study.problem("plain").error, vectors)])
