"""Elementary effects (Morris 1991; Campolongo et al. 2007), by SALib."""

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from .design import FLAT_OUTPUT, Analysis, Design, Result

FEWEST_TRAJECTORIES = 20


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> Result:
    from SALib.analyze import morris as analyser
    from SALib.sample import morris as sampler

    points = sampler.sample(design.unit_problem(), design.samples, seed=new_seed(rng))
    outputs, missing = design.respond(design.space, points, evaluator, rng)
    indices = analyser.analyze(design.unit_problem(), points, outputs, num_resamples=500, seed=new_seed(rng))
    table = design.ranges().assign(
        **{key: np.asarray(indices[key]) for key in ("mu_star", "mu_star_conf", "mu", "sigma")}
    )
    warnings = [FLAT_OUTPUT] if np.ptp(outputs) == 0 else []
    if design.samples < FEWEST_TRAJECTORIES or table["mu_star_conf"].max() > 0.4 * table["mu_star"].max():
        warnings.append(
            f"{design.samples} trajectories are too few to rank the parameters. Try"
            f" `samples={max(4 * design.samples, 100)}`."
        )
    return Result(
        table.sort_values("mu_star", ascending=False, kind="stable", ignore_index=True), missing.sum(), {}, warnings
    )


ANALYSIS = Analysis(
    "a quick ranking over whole ranges", _run, lambda design: design.samples * (len(design.space.names) + 1), 100
)
