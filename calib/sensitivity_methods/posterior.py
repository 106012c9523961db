"""From a posterior's own draws: what explains an output's variance, and which measurement would lessen it most."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Responses, Result, absence_doubts, flatness_doubts
from .explained import explained

REPLICATES = 4  # of each measurement at each draw. They need no run of the model
_WIDEST_INTERVAL = 0.15


def _results(
    design: Design,
    found: Responses,
    inputs: Mapping[str, np.ndarray],
    more: Callable[[pd.DataFrame, float], pd.DataFrame],
) -> list[Result]:
    each = np.array([explained(found.outputs, values) for values in inputs.values()])
    results = []
    for index, outputs in enumerate(found.outputs):
        table = pd.DataFrame({"name": list(inputs), "share": each[:, 0, index], "share_conf": each[:, 1, index]})
        known = pd.Series(outputs).dropna()
        doubts = absence_doubts(outputs) + flatness_doubts(outputs)
        doubts += _width_doubts(design, len(known), table["share_conf"].max())
        table = more(table, known.std()).sort_values("share", ascending=False, kind="stable", ignore_index=True)
        summary = {"draws": len(outputs), "baseline": known.median(), "sd": known.std()}
        results.append(Result(table, len(outputs) - len(known), summary, doubts))
    return results


def _width_doubts(design: Design, n_known: int, widest: float) -> list[Doubt]:
    if not n_known or widest <= _WIDEST_INTERVAL:
        return []
    text = f"{n_known:,} draws leave the shares uncertain by up to ±{np.nan_to_num(widest, nan=1):.2f}."
    if len(design.draws) < design.samples:
        return [
            Doubt("few-draws", f"{text} The posterior has no more. Sample with a larger budget, and give that run.")
        ]
    more = f"Try `samples={4 * design.samples}`. If that is not enough, sample with a larger budget."
    return [Doubt("few-samples", f"{text} {more}")]


def _shares(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    inputs = {name: design.draws[columns].to_numpy()[:, None] for name, columns in design.groups.items()}
    return _results(design, design.at_draws(evaluator, rng), inputs, lambda table, sd: table)


def _worth(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    found = design.at_draws(evaluator, rng)
    measured = found.measured.reshape(len(design.draws), REPLICATES, -1)
    return _results(design, found, {name: measured[:, :, at] for name, at in design.groups.items()}, _with_narrowing)


def _with_narrowing(table: pd.DataFrame, sd: float) -> pd.DataFrame:
    value, lower, upper = (
        1 - np.sqrt(1 - (table["share"] + side * table["share_conf"]).clip(0, 1)) for side in (0, -1, 1)
    )
    return table.assign(
        narrowing=value, narrowing_lower=lower, narrowing_upper=upper, sd_now=sd, sd_after=sd * (1 - value)
    )


def _shares_written(record: Record) -> str:
    return (
        f"regressing it on each, over {record['summary']['draws']:,} posterior draws (Strong et al. 2014). Lines or"
        " smooth curves were chosen by cross-validation, and intervals came from batches of draws"
    )


def _worth_written(record: Record) -> str:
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
    "shares of the variance over a posterior's own draws",
    WriteUp("over the posterior", _shares_written, _REFERENCES),
    _shares,
    lambda design: len(design.draws),
    2000,
    uses_draws=True,
    strength="share",
)
WORTH = SHARES._replace(
    summary="which new measurement would narrow the output most",
    write_up=WriteUp("what to measure next", _worth_written, _REFERENCES),
    run=_worth,
    measures=True,
    strength="narrowing",
)
