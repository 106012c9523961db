"""The fast kernel's error against the plain one's, near two optima and over the whole box."""

import numpy as np
from common import forth_folder
from joblib import Parallel, delayed
from sandeel.calib import fit
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder() as folder:
        study, rng = load_study(folder), np.random.default_rng(0)
    quick, reference = study.problem(), study.problem("plain")
    space = quick.space
    best = fit(quick, cold=True, jobs=2).parameters
    jitter = rng.normal(0, 0.003, (100, len(space.names))) * (np.arange(100) > 0)[:, None]
    for name, points, tolerance in (
        ("near the published values", space.to_unit() + jitter, 1e-6),
        ("near the best fit", space.to_unit(best) + jitter, 1e-6),
        ("whole box", rng.random((1000, len(space.names))), 1e-3),
    ):
        vectors = [space.from_unit(point) for point in points]
        exact = np.array(Parallel(2, prefer="threads")(delayed(reference.error)(values) for values in vectors))
        gaps = np.abs([quick.error(values) for values in vectors] / exact - 1)
        print(
            f"{name}: {np.sum(gaps <= tolerance)} of {len(gaps)} within {tolerance:g}; median {np.median(gaps):.1e},"
            f" worst {gaps.max():.1e}"
        )
        for index in np.flatnonzero(gaps > tolerance):
            # If the plain kernel itself moves as much for a nudge this small, the point is chaotic.
            nudged = reference.error(vectors[index] | {"attack_large": vectors[index]["attack_large"] * (1 + 1e-10)})
            width = vectors[index]["allocation_width"]
            print(
                f"  gap {gaps[index]:.1e}; plain against plain nudged {abs(nudged / exact[index] - 1):.1e};"
                f" allocation_width {width:.3g}"
            )
