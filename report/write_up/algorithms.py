"""What each method did, and how it was checked."""

from typing import Any

import pandas as pd

from ...calib import Run
from ...calib.errors import in_words
from ...calib.optimisers import OPTIMISERS
from ...calib.problem.criteria import CRITERIA
from ...calib.problem.parameters import split_name
from ...calib.results import summaries
from ...calib.results.summaries import summary_of
from ...calib.samplers import SAMPLERS
from ...calib.samplers.settings import MCMC
from ...calib.sensitivity_methods import ANALYSES
from ...calib.write_up import WriteUp
from ...observations.errors import counted
from ..effects import refitted_in
from ..groups import is_random, without_groups
from ..model_report import is_exact
from ..rounding import rounded
from ..wording import left_out, repeats, words
from .given_values import rests_on_values

_METHODS: dict[str, Any] = {"fit": OPTIMISERS, "validate": OPTIMISERS, "sample": SAMPLERS, "sensitivity": ANALYSES}


def write_up_of(run: Run) -> WriteUp:
    """Of its method, which this installation may lack."""
    name = summary_of(run, summaries.Summary).get("method", "auto" if run.command == "validate" else "")
    if not (row := _METHODS.get(run.command, {}).get(name)):
        return WriteUp(name, f'the method "{name}"')
    return row.write_up


def _how(run: Run) -> str:
    return write_up_of(run).of(run.record)


def _spent(run: Run) -> str:
    summary = summary_of(run, summaries.Summary)
    return f"{counted(summary.get('total_evaluations', summary['evaluations']), 'run')} of the model"


def _fit(run: Run) -> dict[str, str]:
    summary, table = summary_of(run, summaries.FitSummary), run.tables["estimates"]
    if is_exact(run):
        solved = f"We solved for {counted(len(table), 'parameter')}, so that the model met each observation exactly."
        return {"Fitting": solved if len(table) else "Nothing had to be fitted."}
    criterion = CRITERIA[summary["criterion"]]
    start = "The search knew only the bounds." if run.record["settings"]["cold"] else "It included the starting values."
    state = {True: "The search converged", False: "The search had not converged", None: "The search ended"}
    optima = counted(len(summary["optima"]), "optimum", "distinct optima")
    checks = f"{state[run.converged]} after {_spent(run)}, with {optima} near the best."
    if table["se"].notna().any():
        freedom = summary["degrees_of_freedom"]
        law = "the normal distribution" if freedom is None else "Student's t"
        law += f" with {freedom:.3g} degrees of freedom" if freedom and freedom > 0 else ""
        if "variance_factor" in table:
            law = "Student's t with each parameter's own degrees of freedom (Satterthwaite 1946)"
            law += " and restricted estimates of the variances" if is_random(run) else ""
        checks += f" Standard errors came from {criterion.curvature} at the optimum, and 95% intervals from {law},"
        checks += " on each parameter's scale."
    count = counted(len(without_groups(run, table)), "parameter")
    if profiled := summary.get("profiled"):
        checks += f" The slopes missed the curvature for {in_words(profiled)}, so those intervals are from profiles."
    groups = " That was with one value for all groups. Newton's method then let them differ." if is_random(run) else ""
    return {
        "Priors": _priors(run, table) if criterion.name == "posterior" else "",
        "Fitting": f"We estimated {count}, within the bounds in the table of estimates, by"
        f" {criterion.aim}. The search was by {_how(run)}, with a final local polish.{groups} {start}"
        + _no_priors(run),
        "Diagnostics": checks,
    }


def _no_priors(run: Run) -> str:
    if run.summary.get("criterion") == "posterior":
        return ""
    told = run.record["described"]["parameters"].values()
    return " Priors were not used." if any("," in own.get("prior", "") for own in told) else ""


def _priors(run: Run, table: pd.DataFrame) -> str:
    told, kinds = run.record["described"]["parameters"], dict[str, dict[str, None]]()
    for name in filter(told.__contains__, without_groups(run, table)["name"]):
        kinds.setdefault(told[name]["prior"].partition(",")[0], {})[split_name(name)[0]] = None
    each = "; ".join(f"{kind} for {in_words(names)}" for kind, names in kinds.items())
    return f"Priors were {each}. Each was cut off at any bounds that the table of estimates gives." if each else ""


def _sample(run: Run) -> dict[str, str]:
    summary = summary_of(run, summaries.SampleSummary)
    checks = f"The smallest effective sample size was {summary['min_ess'] or 0:.0f}"
    if summary["max_rhat"] is not None:
        checks += f", and the largest R-hat {summary['max_rhat']:.3f} (Vehtari et al. 2021)"
    if tail := summary.get("min_ess_tail"):
        checks += (
            f". The smallest in the tails was {tail:.0f}, and the chains accepted {summary['acceptance']:.0%} of moves"
        )
    checks += f". The run {'passed' if summary['converged'] else 'failed'} its checks."
    if summary["converged"] and (summary["max_rhat"] or 0) >= MCMC.ample_rhat:
        limit = f", {summary['rhat_limit']}," if "rhat_limit" in summary else ""
        checks += (
            f" The limit on R-hat{limit} was our own, which allows for many short chains. Vehtari et al. ask for under"
            f" {MCMC.ample_rhat}."
        )
    if summary["coverage_90"] is not None:
        checks += f" The 90% predictive intervals held {summary['coverage_90']:.0%} of the observations."
    if run.record["described"]["has_discrepancy"]:
        checks += " They include a log-normal error as large as the model's misfit, so that is no independent test."
    return {
        "Priors": _priors(run, run.tables["posterior"]),
        "Sampling": f"We sampled the posterior by {_how(run)}. We kept {counted(summary['draws'], 'draw')} from"
        f" {_spent(run)}.",
        "Diagnostics": "" if is_exact(run) else checks,
    }


def _profile(run: Run) -> dict[str, str]:
    summary = summary_of(run, summaries.ProfileSummary)
    least = run.tables["intervals"]["threshold"].min()
    rise = " to ".join(dict.fromkeys([rounded(least), rounded(summary["threshold"])]))
    return {
        "Profiles": f"We found {summary['level']:.0%} profile-likelihood intervals (Venzon & Moolgavkar 1988) for"
        f" {counted(summary['n_parameters'], 'parameter')}. Each was held at a series of values while the others were"
        f" refitted, until the deviance had risen by {rise}. That took {_spent(run)}.{_no_priors(run)}"
    }


def _validate(run: Run) -> dict[str, str]:
    settings = run.record["settings"]
    if "rolling" in settings:
        period = run.summary.get("period", "year")
        before = "at the end of the year before" if period == "year" else "at the time before"
        refitted = f" refitted the model by {_how(run)}," if "criterion" in run.summary else ""
        return {
            "Validation": f"For each {period} from {settings['years'][0]} to {settings['years'][-1]} that had a survey,"
            f" we cut all data and drivers {before},{refitted} and forecast what was then surveyed. Each simple rule"
            " used the same series, age and season, and took its intervals from its own earlier errors. The mean"
            " increment added the mean of the last three gains at that age to the same fish's last value, and the"
            f" regression was on that value. That took {_spent(run)}."
        }
    folds = [left_out(fold) for fold in settings["folds"]]
    return {
        "Validation": f"We left out {in_words(folds)}{', each in turn' if folds[1:] else ''},"
        f" refitted the model by {_how(run)}, and predicted what was left out, under its real drivers. The naive"
        f" forecast was the mean of the kept data for each {in_words(map(words, ['quantity', *settings['by']]))}. That"
        f" took {_spent(run)}.{_no_priors(run)}"
    }


def _forecast(run: Run) -> dict[str, str]:
    summary = summary_of(run, summaries.ForecastSummary)
    if summary.get("has_model") is False:
        return {}
    how = f"came from {summary['draws']} draws around the fit" if summary["draws"] else "was left out"
    how = f"came from {summary['draws']} posterior draws" if summary["from_posterior"] else how
    return {"Parameters": f"The last survey was on {summary['origin']}. Uncertainty in the parameters {how}."}


def _diagnose(run: Run) -> dict[str, str]:
    tables, done = run.tables, []
    if "peels" in tables:
        done.append(
            f"We dropped the last 1 to {len(tables['peels'])} years in turn. Mohn's rho (Mohn 1999) was that of each"
            " quantity's mean prediction in the last kept year, judged by the limits of Hurtado-Ferro et al. (2015)."
            " Each of those refits also forecast the next year, against a repeat of the last value."
        )
    if "pulls" in tables:
        done.append(f"We split the deviance by source along profiles of {in_words(tables['pulls']['name'].unique())}.")
    if "influence" in tables:
        done.append(f"We left out {counted(len(tables['influence']), 'survey')}, one at a time.")
    if len(tables["wider_bounds"]):
        done.append(f"We widened {counted(len(tables['wider_bounds']), 'bound')} that had set an estimate or interval.")
    if len(tables["placebos"]):
        done.append(
            f"We replaced {in_words(tables['placebos']['driver'].unique())} with the mean over years, and with the"
            " series moved by whole years."
        )
    summary = summary_of(run, summaries.DiagnosisSummary)
    return {
        "Diagnosis": "We checked convergence, fit, consistency and prediction (Carvalho et al. 2021)."
        f" {' '.join(done)} That took {counted(summary['n_refits'], 'refit')} by {CRITERIA[summary['criterion']].aim},"
        f" and {_spent(run)}.{_no_priors(run)}"
    }


def _sensitivity(run: Run) -> dict[str, str]:
    summary = summary_of(run, summaries.SensitivitySummary)
    n_missing = summary["n_missing"]
    missing = f" In {n_missing:,} of them the output was missing, and was left out." if n_missing else ""
    table, settings = run.tables["sensitivity"].drop_duplicates("name"), run.record["settings"]
    n_changes = table["kind"].count() if "kind" in table else 0
    kinds = {"parameter": len(table) - n_changes, "change": n_changes}
    varied = in_words(counted(count, kind) for kind, count in kinds.items() if count) + " in the drivers" * bool(
        n_changes
    )
    what = f"how the {summary['output']} depends on {varied}, over the ranges in the table of effects"
    if "narrowing" in table:
        what = f"how much each of {counted(len(table), 'candidate')} would narrow the {summary['output']}"
    elif "share" in table:
        what = f"the share of the variance of the {summary['output']} that each parameter or group explains"
    refitted = refitted_in(run)
    when = "Whenever a constant was changed" if summary.get("refit_for_constants") else "At each step"
    refits = f" {when} we fitted {refitted} again, starting from the fit." if refitted else ""
    return {
        "Sensitivity": f"We measured {what}, by {_how(run)}.{refits} {settings.get('errors', '')} That took"
        f" {_spent(run)}.{missing}"
    }


def _simulate(run: Run) -> dict[str, str]:
    if not rests_on_values(run):
        return {}
    settings = {key: value for key, value in run.record["settings"].items() if key not in ("at", "draws", "budget")}
    what = f'the experiment "{settings.pop("experiment")}"' if run.command == "experiment" else "the model"
    chosen = f" ({', '.join(f'{words(key)}: {value}' for key, value in settings.items())})" if settings else ""
    if (summary := summary_of(run, summaries.SimulationSummary))["draws"]:
        how = f"for each of {repeats(summary)}. Results are medians, with intervals that hold 95% of those"
    else:
        how = "once, at the values in the table below. The results do not show how uncertain those values are"
    return {"Simulation": f"We ran {what}{chosen} {how}."}


PARAGRAPHS = {
    "fit": _fit,
    "sample": _sample,
    "diagnose": _diagnose,
    "profile": _profile,
    "validate": _validate,
    "forecast": _forecast,
    "sensitivity": _sensitivity,
    "simulate": _simulate,
    "experiment": _simulate,
}
