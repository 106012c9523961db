"""The fast kernel's error against the plain one's, near three optima and over the whole box."""

import dataclasses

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
    # Which basin a free fit finds depends on the processor, so the bounds choose it.
    width = space["allocation_width"]
    basins = dataclasses.replace(width, value=3.0, upper=10.0), dataclasses.replace(width, lower=300.0)
    switching, gentle = (fit(quick.changed(space=space.replacing([basin])), cold=True, jobs=2) for basin in basins)
    print(f"switching fit {switching.summary['error']:.4f}; gentle fit {gentle.summary['error']:.4f}")
    jitter = rng.normal(0, 0.003, (100, len(space.names))) * (np.arange(100) > 0)[:, None]
    for name, points, tolerance in (
        ("near the published values", space.to_unit() + jitter, 1e-6),
        ("near the switching fit", space.to_unit(switching.parameters) + jitter, 1e-6),
        ("near the gentle fit", space.to_unit(gentle.parameters) + jitter, 1e-6),
        ("whole box", rng.random((1000, len(space.names))), 1e-3),
    ):
        vectors = [space.from_unit(point) for point in points]
        exact = np.array(Parallel(2, prefer="threads")(delayed(reference.error)(values) for values in vectors))
        gaps = np.abs([quick.error(values) for values in vectors] / exact - 1)
        print(
            f"{name}: {np.sum(gaps <= tolerance)} of {len(gaps)} within {tolerance:g}; median {np.median(gaps):.1e},"
            f" worst {gaps.max():.1e}"
        )
        if len(apart := np.flatnonzero(gaps > tolerance)):
            # If the plain kernel itself moves as much for a nudge this small, the model is chaotic there.
            nudged = [vectors[i] | {"attack_large": vectors[i]["attack_large"] * (1 + 1e-10)} for i in apart]
            own = np.abs([reference.error(values) for values in nudged] / exact[apart] - 1)
            widest = max(vectors[i]["allocation_width"] for i in apart)
            print(
                f"  the rest: median gap {np.median(gaps[apart]):.1e}, plain against itself nudged"
                f" {np.median(own):.1e}, allocation_width up to {widest:.0f}"
            )
