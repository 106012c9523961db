"""First-order and total Sobol indices (Saltelli et al. 2010), by SALib.

A and B are two samples of the parameters, and AB is A with one parameter taken from B. For that parameter:

    S1 = mean(f(B) · (f(AB) - f(A))) / var(f)     its share of the variance alone
    ST = mean((f(A) - f(AB))²) / (2 var(f))       with all its interactions
"""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator, new_seed
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, flatness_doubts

FEWEST_SAMPLES = 256
WIDEST_INTERVAL = 0.15
_INDICES = ("ST", "ST_conf", "S1", "S1_conf")


def _base_samples(design: Design) -> int:
    """A Sobol sequence is balanced only at powers of 2."""
    return 1 << (design.samples - 1).bit_length()


def _unit_cube(n_axes: int) -> dict[str, Any]:
    return {"num_vars": n_axes, "names": list(map(str, range(n_axes))), "bounds": [[0.0, 1.0]] * n_axes}


def _indices(triples: np.ndarray, seed: int, resamples: int) -> list[float]:
    """Of one parameter, from the samples in which all three of its outputs exist. One NaN would spoil them all."""
    from SALib.analyze import sobol as analyser

    triples = triples[~np.isnan(triples).any(axis=1)]
    if len(triples) < 2 or np.ptp(triples[:, ::2]) == 0:
        return [0.0 if len(triples) > 1 else np.nan] * len(_INDICES)
    found = analyser.analyze(
        _unit_cube(1), triples.ravel(), calc_second_order=False, num_resamples=resamples, seed=seed
    )
    return [float(found[key][0]) for key in _INDICES]


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    from SALib.sample import sobol as sampler

    count = _base_samples(design)
    n_axes = len(design.space.names)
    points = sampler.sample(_unit_cube(n_axes), count, calc_second_order=False, seed=new_seed(rng))
    found = design.respond_in_blocks(points.reshape(count, -1, n_axes), evaluator, rng)
    seed = new_seed(rng)
    return [_result(design, outputs, seed) for outputs in found]


def _result(design: Design, outputs: np.ndarray, seed: int) -> Result:
    count = _base_samples(design)
    resamples = 500 if design.n_outputs < 10 else 100
    blocks = outputs.reshape(count, -1)
    indices = [_indices(blocks[:, [0, axis + 1, -1]], seed, resamples) for axis in range(len(design.space.names))]
    table = design.ranges().join(pd.DataFrame(indices, columns=_INDICES))
    doubts = flatness_doubts(outputs)
    widest = table[["ST_conf", "S1_conf"]].to_numpy().max()
    if count < FEWEST_SAMPLES or not widest <= WIDEST_INTERVAL:
        cause = "some indices could not be estimated" if np.isnan(widest) else f"intervals reach ±{widest:.2f}"
        text = f"{count} base samples are too few: {cause}."
        doubts.append(Doubt("few-samples", f"{text} Try `samples={max(4 * count, 1024)}`."))
    table = table.sort_values("ST", ascending=False, kind="stable", ignore_index=True)
    return Result(table, np.isnan(outputs).sum(), {"samples": count}, doubts)


def _written(record: Record) -> str:
    return (
        f"variance-based indices (Sobol 2001, Saltelli et al. 2010) from {record['summary']['samples']:,} base"
        " samples, computed with SALib (Herman & Usher 2017)"
    )


_REFERENCES = {
    "Herman & Usher 2017": "Herman J, Usher W (2017) SALib: an open-source Python library for sensitivity analysis. J"
    " Open Source Softw 2(9):97.",
    "Saltelli et al. 2010": "Saltelli A, Annoni P, Azzini I, Campolongo F, Ratto M, Tarantola S (2010) Variance based"
    " sensitivity analysis of model output. Design and estimator for the total sensitivity index. Comput Phys Commun"
    " 181:259-270.",
    "Sobol 2001": "Sobol IM (2001) Global sensitivity indices for nonlinear mathematical models and their Monte Carlo"
    " estimates. Math Comput Simul 55:271-280.",
}
ANALYSIS = Analysis(
    "shares of the variance",
    WriteUp("Sobol", _written, _REFERENCES),
    _run,
    lambda design: _base_samples(design) * (len(design.space.names) + 2),
    1024,
    strength="ST",
)
