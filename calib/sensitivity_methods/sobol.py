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
from .design import Analysis, Design, Result, flatness_doubts, strongest_first

FEWEST_SAMPLES = 256
_DEFAULT_SAMPLES = 1024
_WIDEST_MARGIN = 0.15  # of an index's 95% interval, before there is a doubt
_INDICES = ("ST", "ST_conf", "S1", "S1_conf")
# The intervals come from a bootstrap, which is cut short when there are many outputs.
_RESAMPLES = 500
_MANY_OUTPUTS = 10
_RESAMPLES_OF_MANY = 100


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    from SALib.sample import sobol as sampler

    n_base = _base_samples(design)
    n_axes = len(design.space.names)
    points = sampler.sample(_unit_cube(n_axes), n_base, calc_second_order=False, seed=new_seed(rng))
    # Each block holds a point of A, then that of AB for each axis, and then that of B.
    blocks = points.reshape(n_base, -1, n_axes)
    by_output = design.respond_in_blocks(blocks, evaluator, rng)
    bootstrap_seed = new_seed(rng)
    return [_result(design, outputs, bootstrap_seed) for outputs in by_output]


def _base_samples(design: Design) -> int:
    """The samples that were asked for, rounded up to a power of 2. Only then is a Sobol sequence balanced."""
    return 2 ** (design.samples - 1).bit_length()


def _unit_cube(n_axes: int) -> dict[str, Any]:
    """The unit cube, as a SALib problem."""
    names = [str(axis) for axis in range(n_axes)]
    return {"num_vars": n_axes, "names": names, "bounds": [[0.0, 1.0]] * n_axes}


def _result(design: Design, outputs: np.ndarray, bootstrap_seed: int) -> Result:
    """Every parameter's indices for one output."""
    n_base = _base_samples(design)
    n_resamples = _RESAMPLES if design.n_outputs < _MANY_OUTPUTS else _RESAMPLES_OF_MANY
    blocks = outputs.reshape(n_base, -1)
    indices = []
    for axis in range(len(design.space.names)):
        triples = blocks[:, [0, axis + 1, -1]]
        indices.append(_indices(triples, bootstrap_seed, n_resamples))
    table = design.ranges().join(pd.DataFrame(indices, columns=_INDICES))
    doubts = flatness_doubts(outputs) + _precision_doubts(table, n_base)
    return Result(strongest_first(table, "ST"), np.isnan(outputs).sum(), {"samples": n_base}, doubts)


def _indices(triples: np.ndarray, bootstrap_seed: int, n_resamples: int) -> list[float]:
    """One parameter's `_INDICES`, from rows of f(A), f(AB) and f(B).

    In SALib one NaN spoils every index, so each parameter is analysed alone, on the rows that are complete for it.
    """
    from SALib.analyze import sobol as analyser

    complete = triples[~np.isnan(triples).any(axis=1)]
    if len(complete) < 2:
        return [np.nan] * len(_INDICES)
    at_a_and_b = complete[:, ::2]
    if np.ptp(at_a_and_b) == 0:
        return [0.0] * len(_INDICES)
    indices = analyser.analyze(
        _unit_cube(1), complete.ravel(), calc_second_order=False, num_resamples=n_resamples, seed=bootstrap_seed
    )
    return [float(indices[name][0]) for name in _INDICES]


def _precision_doubts(table: pd.DataFrame, n_base: int) -> list[Doubt]:
    """A doubt if the base samples are too few to fix the indices."""
    widest_margin = table[["ST_conf", "S1_conf"]].to_numpy().max()
    if n_base >= FEWEST_SAMPLES and widest_margin <= _WIDEST_MARGIN:
        return []
    cause = f"intervals reach ±{widest_margin:.2f}"
    if np.isnan(widest_margin):
        cause = "some indices could not be estimated"
    advised = max(4 * n_base, _DEFAULT_SAMPLES)
    return [Doubt("few-samples", f"{n_base} base samples are too few: {cause}. Try `samples={advised}`.")]


def _cost(design: Design) -> int:
    return _base_samples(design) * (len(design.space.names) + 2)


def _methods_text(record: Record) -> str:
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
    summary="shares of the variance",
    write_up=WriteUp("Sobol", _methods_text, _REFERENCES),
    run=_run,
    cost=_cost,
    default_samples=_DEFAULT_SAMPLES,
    strength="ST",
)
