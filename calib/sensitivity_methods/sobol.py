"""First-order and total Sobol indices (Saltelli et al. 2010), by SALib."""

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from .design import FLAT_OUTPUT, Analysis, Design, Result

FEWEST_SAMPLES, WIDEST_INTERVAL = 256, 0.15
_INDICES = ("ST", "ST_conf", "S1", "S1_conf")


def _base_samples(design: Design) -> int:
    """A Sobol sequence is balanced only at powers of 2."""
    return 1 << (design.samples - 1).bit_length()


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> Result:
    from SALib.analyze import sobol as analyser
    from SALib.sample import sobol as sampler

    count = _base_samples(design)
    points = sampler.sample(design.unit_problem(), count, calc_second_order=False, seed=new_seed(rng))
    outputs, missing = design.respond(design.space, points, evaluator, rng)
    table, warnings = design.ranges().assign(**dict.fromkeys(_INDICES, 0.0)), [FLAT_OUTPUT]
    if np.ptp(outputs) > 0:
        indices = analyser.analyze(
            design.unit_problem(), outputs, calc_second_order=False, num_resamples=500, seed=new_seed(rng)
        )
        table, warnings = table.assign(**{key: indices[key] for key in _INDICES}), []
    widest = table[["ST_conf", "S1_conf"]].to_numpy().max()
    if count < FEWEST_SAMPLES or not widest <= WIDEST_INTERVAL:
        warnings.append(
            f"{count} base samples are too few: intervals reach ±{widest:.2f}. Try `samples={max(4 * count, 1024)}`."
        )
    return Result(
        table.sort_values("ST", ascending=False, kind="stable", ignore_index=True),
        missing.sum(),
        {"samples": count},
        warnings,
    )


ANALYSIS = Analysis(
    "shares of the variance", _run, lambda design: _base_samples(design) * (len(design.space.names) + 2), 1024
)
