"""From a posterior's own draws: what explains an output's variance, and which measurement would lessen it most.

Both regress the output y on something x that is known at each draw (`explained.py`), to find

    share = var(E[y | x]) / var(y)

If x is a group of parameters, that is their share of the variance (Strong et al. 2014). If x is a simulated
measurement, it is the share that making the measurement is expected to remove (Strong et al. 2015), and

    narrowing = 1 - √(1 - share)

is the share of the standard deviation that would go with it.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, absence_doubts, flatness_doubts, strongest_first
from .explained import explained

REPLICATES = 4  # of each measurement at each draw. They need no run of the model
_WIDEST_MARGIN = 0.15  # of a share's 95% interval, before there is a doubt


def _run_shares(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    """The share of each output's variance that each group of parameters explains."""
    inputs = {}
    for name, columns in design.groups.items():
        draws = design.draws[columns].to_numpy()
        inputs[name] = draws[:, None]  # as one replicate
    responses = design.at_draws(evaluator, rng)
    return _results(design, responses.outputs, inputs)


def _run_measurements(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    """How much each candidate measurement is expected to narrow each output."""
    responses = design.at_draws(evaluator, rng)
    measured = responses.measured.reshape(len(design.draws), REPLICATES, -1)
    inputs = {name: measured[:, :, positions] for name, positions in design.groups.items()}
    results = []
    for result in _results(design, responses.outputs, inputs):
        table = _with_narrowing(result.table, result.summary["sd"])
        results.append(result._replace(table=table))
    return results


def _results(design: Design, by_output: np.ndarray, inputs: Mapping[str, np.ndarray]) -> list[Result]:
    """For each row of `by_output`, the share of its variance that each of the named `inputs` explains."""
    by_input = [explained(by_output, values) for values in inputs.values()]
    results = []
    for index, outputs in enumerate(by_output):
        table = pd.DataFrame(
            {
                "name": list(inputs),
                "share": [shares.share[index] for shares in by_input],
                "share_conf": [shares.margin[index] for shares in by_input],
            }
        )
        existing = pd.Series(outputs).dropna()
        doubts = absence_doubts(outputs) + flatness_doubts(outputs)
        doubts += _precision_doubts(design, len(existing), table["share_conf"].max())
        summary = {"draws": len(outputs), "baseline": existing.median(), "sd": existing.std()}
        n_missing = len(outputs) - len(existing)
        results.append(Result(strongest_first(table, "share"), n_missing, summary, doubts))
    return results


def _precision_doubts(design: Design, n_existing: int, widest_margin: float) -> list[Doubt]:
    """A doubt if the draws in which the output exists are too few to fix the shares."""
    if not n_existing or widest_margin <= _WIDEST_MARGIN:
        return []
    text = f"{n_existing:,} draws leave the shares uncertain by up to ±{np.nan_to_num(widest_margin, nan=1):.2f}."
    if len(design.draws) < design.samples:
        advice = "The posterior has no more. Sample with a larger budget, and give that run."
        return [Doubt("few-draws", f"{text} {advice}")]
    advice = f"Try `samples={4 * design.samples}`. If that is not enough, sample with a larger budget."
    return [Doubt("few-samples", f"{text} {advice}")]


def _with_narrowing(table: pd.DataFrame, sd: float) -> pd.DataFrame:
    """Adds what each share of the variance means for an output whose standard deviation is now `sd`."""
    share = table["share"]
    margin = table["share_conf"]
    narrowing = _narrowing(share)
    return table.assign(
        narrowing=narrowing,
        narrowing_lower=_narrowing(share - margin),
        narrowing_upper=_narrowing(share + margin),
        sd_now=sd,
        sd_after=sd * (1 - narrowing),
    )


def _narrowing(share: pd.Series) -> pd.Series:
    """The share of a standard deviation that is removed with this share of the variance."""
    return 1 - np.sqrt(1 - share.clip(0, 1))


def _cost(design: Design) -> int:
    return len(design.draws)


def _shares_methods_text(record: Record) -> str:
    return (
        f"regressing it on each, over {record['summary']['draws']:,} posterior draws (Strong et al. 2014). Lines or"
        " smooth curves were chosen by cross-validation, and intervals came from batches of draws"
    )


def _measurements_methods_text(record: Record) -> str:
    return (
        f"simulating each at {record['summary']['draws']:,} posterior draws, and regressing the output on what was"
        " simulated (Strong et al. 2015). The share that this explained is the expected fall in its variance"
    )


_REFERENCES = {
    "Strong et al. 2014": "Strong M, Oakley JE, Brennan A (2014) Estimating multiparameter partial expected value of"
    " perfect information from a probabilistic sensitivity analysis sample: a nonparametric regression approach. Med"
    " Decis Making 34:311-326.",
    "Strong et al. 2015": "Strong M, Oakley JE, Brennan A, Breeze P (2015) Estimating the expected value of sample"
    " information using the probabilistic sensitivity analysis sample: a fast, nonparametric regression-based method."
    " Med Decis Making 35:570-583.",
}
SHARES = Analysis(
    summary="shares of the variance over a posterior's own draws",
    write_up=WriteUp("over the posterior", _shares_methods_text, _REFERENCES),
    run=_run_shares,
    cost=_cost,
    default_samples=2000,
    uses_draws=True,
    strength="share",
)
MEASUREMENTS = SHARES._replace(
    summary="which new measurement would narrow the output most",
    write_up=WriteUp("what to measure next", _measurements_methods_text, _REFERENCES),
    run=_run_measurements,
    measures=True,
    strength="narrowing",
)
