"""From a posterior's own draws: what explains an output's variance, and which measurement would lessen it most."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Responses, Result, flatness_doubts
from .explained import explained

REPLICATES = 4  # of each measurement at each draw. They need no run of the model
_WIDEST_INTERVAL = 0.15


def _results(
    found: Responses, inputs: Mapping[str, np.ndarray], more: Callable[[pd.DataFrame, float], pd.DataFrame]
) -> list[Result]:
    each, results = np.array([explained(found.outputs, own) for own in inputs.values()]), []
    for index, (outputs, missing) in enumerate(zip(found.outputs, found.missing, strict=True)):
        table = pd.DataFrame({"name": list(inputs), "share": each[:, 0, index], "share_conf": each[:, 1, index]})
        known, doubts = pd.Series(outputs), flatness_doubts(outputs)
        if not (widest := table["share_conf"].max()) <= _WIDEST_INTERVAL and known.count():
            text = f"{known.count():,} draws leave the shares uncertain by up to ±{np.nan_to_num(widest, nan=1):.2f}."
            doubts.append(Doubt("few-samples", f"{text} Try `samples={4 * len(outputs)}`, or a longer posterior."))
        table = more(table, known.std()).sort_values("share", ascending=False, kind="stable", ignore_index=True)
        results.append(
            Result(table, missing.sum(), {"draws": len(outputs), "baseline": known.median(), "sd": known.std()}, doubts)
        )
    return results


def _shares(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    inputs = {name: design.draws[own].to_numpy()[:, None] for name, own in design.groups.items()}
    return _results(design.at_draws(evaluator, rng), inputs, lambda table, sd: table)


def _worth(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    found = design.at_draws(evaluator, rng)
    measured = found.measured.reshape(len(design.draws), REPLICATES, -1)
    return _results(found, {name: measured[:, :, own] for name, own in design.groups.items()}, _with_narrowing)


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
