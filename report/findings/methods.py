"""What the methods that work on any problem found."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...calib import Run
from ...calib.errors import in_words
from ...calib.results import summaries
from ...calib.results.summaries import summary_of
from ...observations.errors import counted
from ..groups import without_groups
from ..model_report import is_exact
from ..rounding import rounded
from ..wording import repeats, words
from ..write_up.algorithms import write_up_of
from ..write_up.given_values import rests_on_values
from . import forecasts
from .sensitivity import sensitivity_findings

_MOST_TERMS = 7  # of the error, to give them all. The energy budget has up to seven quantities
_LARGEST_TERMS = 3  # are given where there are more


def loss_in_words(figures: Mapping[str, Any]) -> str:
    text = f"The symmetric bounded loss is {rounded(figures['loss'], 4)}"
    if pd.isna(figures["mre"]):
        return f"{text}."
    return f"{text}, with an MRE of {rounded(figures['mre'])} and an SMSE of {rounded(figures['smse'])}."


def _error(run: Run) -> str:
    summary = summary_of(run, summaries.Summary)
    by_quantity = summary["terms"]
    named = list(by_quantity)
    if len(named) > _MOST_TERMS:
        largest_first = sorted(named, key=lambda name: by_quantity[name], reverse=True)
        named = largest_first[:_LARGEST_TERMS]
    terms = ", ".join(f"{words(name, run)} {rounded(by_quantity[name])}" for name in named)
    if len(named) < len(by_quantity):
        terms += f", and less from each of {len(by_quantity) - len(named)} others"
    return (
        f"The error is {rounded(summary['error'], 4)} over"
        f" {counted(summary['n_observations'], 'observation')} ({terms})."
    )


def _fit(run: Run) -> list[str]:
    summary = summary_of(run, summaries.FitSummary)
    if is_exact(run):
        return [
            "Each observation has a parameter of its own, and is met exactly. So this is no test of the model, and has"
            " no AIC. For intervals, state what is uncertain and run `sandeel sample`."
        ][: summary["n_parameters"]]
    n_groups = len(run.tables["estimates"]) - len(without_groups(run, run.tables["estimates"]))
    groups = f", and {counted(n_groups, 'value')} of random groups" if n_groups else ""
    sentences = [f"Fitted {counted(summary['n_parameters'] - n_groups, 'parameter')}{groups}. {_error(run)}"]
    if "loss" in summary:
        sentences[0] = sentences[0].replace(_error(run), loss_in_words(summary))
    by_likelihood = summary["criterion"] in ("likelihood", "posterior")
    if summary["criterion"] == "likelihood" and summary["aic"] is not None:
        sentences.append(
            f"The greatest log likelihood is {summary['log_likelihood']:.2f}, and the AIC {summary['aic']:.2f}."
        )
    if rivals := summary["optima"][1:]:
        listed_rivals = [error for error in rivals[:4] if error is not None]
        gaps = ", ".join(f"{(error - summary['optima'][0]) / 2:.1f}" for error in listed_rivals)
        errors = ", ".join(f"{error:.4g}" for error in listed_rivals)
        how = (
            f"{gaps} lower in log likelihood"
            if by_likelihood
            else f"{'loss' if 'loss' in summary else 'error'} {errors}"
        )
        sentences.append(
            f"Searches also ended at {counted(len(rivals), 'other place')} with nearly as good a fit ({how})."
        )
    if summary["on_bound"] and "checks" not in run.tables:  # or else a warning says so
        sentences.append(f"On a bound, so the bound and not the data sets the value: {', '.join(summary['on_bound'])}.")
    if flat := summary["undetermined"]:
        shown = "; ".join(f"({combination})" for combination in flat[:3]) + ("; and more" if len(flat) > 3 else "")
        sentences.append(f"The data cannot detect {counted(len(flat), 'change')} of the parameters: {shown}.")
    return sentences


def _validate(run: Run) -> list[str]:
    summary = summary_of(run, summaries.ValidationSummary)
    if "rolling" in summary:
        return forecasts.of_rolling(run)
    if not summary["n_observations"]:
        return ["Nothing that was left out could be scored."]
    error, naive, count = summary["error"], summary["naive_error"], summary["n_observations"]
    sentences = [f"On {counted(count, 'left-out observation')} the model's error is {rounded(error)}."]
    if naive is not None:
        sentences[0] += (
            f" That is {'better' if error < naive else 'no better'} than the {rounded(naive)} of forecasting the mean"
            f" for each {in_words(summary['naive_forecast'].split(', '))}."
        )
    rest, naive_rest = summary.get("model_error_of_rest"), summary.get("naive_error_of_rest")
    if summary["n_lost"] and rest is not None and naive_rest is not None:
        sentences.append(
            f"Without the {summary['n_lost']} for which it has no prediction, or has a cohort die out, its error is"
            f" {rounded(rest)} against the mean's {rounded(naive_rest)}."
        )
    if summary["coverage_90"] is not None:
        sentences.append(f"The 90% predictive intervals hold {summary['coverage_90']:.0%} of what was left out.")
    sentences.append("Any drivers were given as they really came, which a true forecast would not know.")
    return sentences


def _diagnose(run: Run) -> list[str]:
    summary = summary_of(run, summaries.DiagnosisSummary)
    count = summary["verdicts"]
    return [
        f"Of {counted(sum(count.values()), 'check')}, {count['pass']} passed, {count['doubt']} raised a doubt and"
        f" {count['fail']} failed.",
        *summary["skipped"],
    ]


def _over_draws(run: Run) -> list[str]:
    if not ((summary := summary_of(run, summaries.SimulationSummary))["draws"] and rests_on_values(run)):
        return []
    return [f"Values are medians over {repeats(summary)}, and intervals hold 95% of them."]


def _simulate(run: Run) -> list[str]:
    if not (summary := summary_of(run, summaries.SimulationSummary))["n_observations"]:
        return _over_draws(run)
    basis = ""
    if "predicted_lower" in run.tables["residuals"]:
        basis = " That is for the posterior's median prediction."
    elif summary["draws"]:
        basis = " That is for one run, at the best or given values."
    return [*_over_draws(run), _error(run) + basis]


def _sample(run: Run) -> list[str]:
    summary = summary_of(run, summaries.SampleSummary)
    if is_exact(run):
        return [
            f"The model was fitted exactly to each of {counted(summary['draws'], 'draw')} of what is uncertain. Values"
            " are medians, and intervals hold 95% of the draws. They take the model's equations as right."
        ]
    rhat = "" if summary["max_rhat"] is None else f"largest R-hat {summary['max_rhat']:.3f}, "
    state = "passed its checks" if summary["converged"] else "has NOT converged"
    sizes = f"{summary['min_ess'] or 0:.0f}"
    if tail := summary.get("min_ess_tail"):
        sizes += f", or {tail:.0f} in the tails"
    sentences = [f"The {summary['method']} run {state} ({rhat}smallest effective sample size {sizes})."]
    if "acceptance" in summary:
        sentences.append(
            f"Its {summary['chains']} chains accepted {summary['acceptance']:.0%} of their moves, and none fewer than"
            f" {summary['least_acceptance']:.0%}."
        )
    if caveat := write_up_of(run).caveat:
        sentences.append(caveat)
    # As in the report's opening, the likelihood's own parameters are not counted.
    names = set(without_groups(run, run.tables["posterior"])["name"]) & set(run.parameters)
    total, undetermined = len(names), [name for name in summary["undetermined"] if name in names]
    sentences.append(
        f"The data narrowed the priors of {total - len(undetermined)} of {counted(total, 'parameter')} by a quarter"
        " or more."
    )
    moved = [name for name in summary["moved_not_narrowed"] if name in undetermined]
    if unmoved := [name for name in undetermined if name not in moved]:
        sentences.append(f"These mostly reflect their priors: {', '.join(unmoved)}.")
    if moved:
        sentences.append(f"The data moved these, but hardly narrowed them: {', '.join(moved)}.")
    if summary["coverage_90"] is not None:
        sentences.append(f"The 90% predictive intervals hold {summary['coverage_90']:.0%} of the observations.")
    return sentences


def _profile(run: Run) -> list[str]:
    summary = summary_of(run, summaries.ProfileSummary)
    still_open = summary["open"]
    closed = summary["n_parameters"] - len(still_open)
    sentences = [
        f"The {summary['level']:.0%} interval is closed at both ends for {closed} of"
        f" {counted(summary['n_parameters'], 'parameter')}."
    ]
    if still_open:
        sentences.append(f"Open, so that the data alone do not limit them: {', '.join(still_open)}.")
    return sentences


WRITERS = {
    "sensitivity": sensitivity_findings,
    "experiment": _over_draws,
    "fit": _fit,
    "simulate": _simulate,
    "validate": _validate,
    "forecast": forecasts.of_forecast,
    "diagnose": _diagnose,
    "sample": _sample,
    "profile": _profile,
}
