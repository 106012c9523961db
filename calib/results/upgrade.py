"""Bringing a run of format 1 to today's form as it opens. Nothing else knows what an earlier release wrote.

Three releases wrote format 1. The first, 0.1.0, did not describe its problem. The second added `described`, and the
third `doubts` and `outlines`. The files are never changed.
"""

import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt
from ..private_paths import is_private, keys_without_folders, public_path
from ..problem import Tables
from ..problem.parameters import Parameter, ParameterSpace
from .public_record import public_commands, public_record
from .stored_tables import WAY_OUT

FORMAT = 2
Record = dict[str, Any]

_FIRST_VERSION = "0.1.0"
_UNRECORDED = "This run was saved by a version that did not record these settings. See its study.toml."
_FATAL_OPENINGS = {"NOT CONVERGED": "not-converged", "IMPOSSIBLE": "impossible"}
# Each is from a warning beside a result that today's version gets right, or refuses to give.
_WRONG_RESULTS = (
    "This run used no priors",
    "went by the error and not the likelihood",
    "The column sd was not used",
    "weights were not used",
    "pull estimates low",
    "is pressed against a bound, ",
    "two answers for the same values, so",
    "which would count twice",
    "format 1 counts",
    "keep northern seasons",
    "which misses the seasons",
    "small enough to be an index",
    "g could store about",
)
_REPEAT = "An earlier version made this result, and it cannot be corrected from what was stored. Repeat the run."
_INDEPENDENT = "This analysis varied a posterior's parameters as if they were independent."
_PENALISED = "This analysis took the penalty for no prediction as an effect."
_UNFITTED = "This forecast was made from starting values, which had not been fitted."
_BLENDED = "These forecasts were blended with simple rules, which could pull them far from the last survey."
_CENSORED = "Its offsets left out the draws in which no increase was enough, and so are too small."
_OUTDATED_PHRASES = (*_WRONG_RESULTS, _INDEPENDENT, _PENALISED, _UNFITTED, _BLENDED, _CENSORED)
_MOST_STRONGEST = 5
# For some of a run's tables, the figure in its summary that counts their rows.
_ROW_COUNTS = {"draws": "draws", "estimates": "n_parameters", "residuals": "n_observations"}


def upgraded_record(record: Record) -> Record:
    """The record in today's form, as far as can be without the tables. It keeps the `format` it was stored in."""
    if record["format"] == FORMAT:
        return record
    record = _with_description(record)
    record["inputs"] = keys_without_folders(record["inputs"])
    record["settings"] = _without_whole_paths(record["settings"])
    if "commands" in record:
        record["commands"] = public_commands(record["commands"])
    record["data_warnings"], record["data_doubts"] = _coded(record["data_warnings"], [])
    if record["finished"]:
        warnings = record["warnings"] + _faults_not_warned_of(record)
        record["warnings"], record["doubts"] = _coded(warnings, record.get("doubts", []))
        record["summary"] = _without_whole_paths(_completed_summary(record))
        record.setdefault("outlines", dict.fromkeys(["parameters", *record["tables"]]))
    return public_record(record)


def upgraded_run(record: Record, values: dict[str, float], tables: Tables, folder: Path) -> tuple[Record, Tables]:
    """The record and the tables in today's form. The record must have been through `upgraded_record`."""
    if record["format"] == FORMAT:
        return record, tables
    if record["outlines"]["parameters"] is None:
        _check_no_rows_lost(record, values, tables, folder)
    if _is_of_first_release(record):
        _name_what_was_free(record, tables)
        _name_changed_methods(record)
    command = record["command"]
    if command == "fit":
        tables = tables | _upgraded_fit_tables(record, values, tables)
    elif command == "profile" and "threshold" not in tables["intervals"]:
        tables["intervals"]["threshold"] = record["summary"]["threshold"]
    elif command == "validate" and "validation" in tables:
        tables["validation"] = _with_lost_rows(tables["validation"])
    elif command == "sample":
        _count_steps(record)
        # Today's `predicted` is the median over the draws, which needs the model.
        tables["residuals"]["predicted_at_best"] = tables["residuals"]["predicted"]
    elif command == "sensitivity" and record["summary"]["method"] == "oat":
        _blank_penalties(record, tables)
    return record, tables


def _is_of_first_release(record: Record) -> bool:
    """Whether its description is the blank one that `_with_description` gave it."""
    return record["described"]["methods"].get("Data") == _UNRECORDED


def _with_description(record: Record) -> Record:
    """The record, with a blank description of its problem if it had none."""
    if "described" in record:
        return record
    if "ssb" in record["units"]:  # it does not say whether that was scaled
        record["units"]["ssb"] += ", assessment, times any stock_share"
    described: Record = {
        "methods": {"Data": _UNRECORDED},
        "notes": [],
        "observations": {},
        "objective": "",
        "likelihood": None,
        "has_discrepancy": False,
        "parameters": {},
    }
    return record | {"described": described}


def _without_whole_paths(given: Any) -> Any:
    """Cuts down each text that is wholly a private path, in any dicts and lists.

    Its folders may be on another computer, where the end of a path with spaces could not be found.
    """
    if isinstance(given, dict):
        return {key: _without_whole_paths(value) for key, value in given.items()}
    if isinstance(given, list):
        return [_without_whole_paths(value) for value in given]
    if not isinstance(given, str):
        return given
    has_folder = "/" in given[1:] or "\\" in given
    return public_path(given) if has_folder and is_private(given) else given


def _faults_not_warned_of(record: Record) -> list[str]:
    """Warnings for results that are now known to be wrong, but that their release gave without any."""
    summary = record["summary"]
    call = record.get("call", "")
    faults = []
    if record["command"] == "forecast" and call and "at=" not in call:
        faults.append(_UNFITTED)
    if record["command"] == "forecast" or "rolling" in summary:
        faults.append(_BLENDED)
    if summary.get("experiment") == "projection" and summary.get("draws"):
        faults.append(_CENSORED)
    if record["command"] == "sensitivity" and summary["method"] in ("sobol", "morris"):
        if _was_given_a_posterior(record) and "span=" not in call:
            faults.append(_INDEPENDENT)
        if summary["n_missing"] and summary["output"].removesuffix(")").endswith("error"):
            faults.append(_PENALISED)
    return faults


def _was_given_a_posterior(record: Record) -> bool:
    """Whether the command before this run's own was `sample`, or its call in Python was given such a run."""
    verbs = [shlex.split(command)[1] for command in record.get("commands", [])]
    follows_sample = len(verbs) >= 2 and verbs[-2] == "sample"
    return follows_sample or "at=earlier_sample" in record.get("call", "")


def _coded(texts: list[str], stored_kinds: list[dict[str, str]]) -> tuple[list[str], list[dict[str, str]]]:
    """The text of each warning, and its code and severity. One that shows the result to be wrong becomes fatal."""
    doubts = []
    for position, text in enumerate(texts):
        if any(phrase in text for phrase in _OUTDATED_PHRASES):
            doubts.append(Doubt("outdated", f"{_REPEAT} {text}", "fatal"))
            continue
        kind: dict[str, Any] = stored_kinds[position] if position < len(stored_kinds) else _kind_by_opening(text)
        doubts.append(Doubt(text=text, **kind))
    kinds: list[dict[str, str]] = [{"code": doubt.code, "severity": doubt.severity} for doubt in doubts]
    return [doubt.text for doubt in doubts], kinds


def _kind_by_opening(text: str) -> dict[str, str]:
    """The code and severity of a warning that was stored without them."""
    for opening, code in _FATAL_OPENINGS.items():
        if text.startswith(opening):
            return {"code": code, "severity": "fatal"}
    return {"code": "other", "severity": "caution"}


def _completed_summary(record: Record) -> dict[str, Any]:
    """The summary with the figures that it lacks, and without an AIC that was not of the greatest likelihood."""
    stored = record["summary"]
    defaults: dict[str, dict[str, Any]] = {
        "fit": {"criterion": "error", "converged": None, "degrees_of_freedom": None, "profiled": []},
        "sample": {"total_evaluations": stored.get("simulations", stored["evaluations"]), "moved_not_narrowed": []},
        "profile": {"criterion": "likelihood"},
        "validate": {"criterion": "error", "coverage_90": None, "n_lost": 0},
        "sensitivity": {"refitted": [], "fit_held": False, "n_outputs": 1, "refit_for_constants": False},
        "simulate": {"from_posterior": None},
        "experiment": {"from_posterior": None},
    }
    summary = defaults.get(record["command"], {}) | stored
    if summary.get("likelihood_maximised") is False:
        summary |= {"aic": None, "aicc": None}
    if "data" in summary and "measures" not in summary["data"]:
        likelihood_text = record["described"]["likelihood"] or ""
        measure = "relative" if "normal on the scale of the error's terms" in likelihood_text else "unknown"
        measures = {measure: summary["n_observations"]}
        summary["data"] |= {"measures": measures, "sharp": False, "weights": None}
    return summary


def _check_no_rows_lost(record: Record, values: dict[str, float], tables: Tables, folder: Path) -> None:
    """Refuses a run with a table that was cut short. With no outlines, its files are set against each other."""
    short = []
    for name, figure in _ROW_COUNTS.items():
        n_written = record["summary"].get(figure) or 0
        if name in tables and len(tables[name]) < n_written:
            short.append(name)
    without_value = set(_estimated_in(tables)) - set(values)
    if record["command"] != "fit":
        # A posterior also has the likelihood's parameters, whose names all hold a label.
        without_value = {name for name in without_value if "[" not in name}
    if without_value:
        short.append("parameters")
    if short:
        raise CalibrationError(f"{folder / short[0]}.csv has lost some of its rows. {WAY_OUT}")


def _estimated_in(tables: Tables) -> list[str]:
    """The names of the parameters in a fit's or a posterior's main table."""
    names: list[str] = []
    for table in ("estimates", "posterior"):
        if table in tables:
            names.extend(tables[table].get("name", ()))
    return names


def _name_what_was_free(record: Record, tables: Tables) -> None:
    """Lists the free parameters in the description, from wherever the run shows them, so that none passes as held."""
    names = _estimated_in(tables)
    if record["command"] == "validate":
        names = list(tables["refits"].columns[2:])
    elif record["command"] == "profile":
        names = list(record["settings"]["start"])
    record["described"]["parameters"] = {name: {"prior": "not recorded"} for name in names}


def _name_changed_methods(record: Record) -> None:
    """Renames the first release's methods that differed from today's.

    Today's words are then not used to describe them, and its SMC is not extended.
    """
    summary = record["summary"]
    method = summary.get("method", "auto")
    if record["command"] in ("fit", "validate") or method.startswith("abc"):
        summary["method"] = f"{method} of version {_FIRST_VERSION}"
    if method == "abc-smc":
        record["settings"]["method"] = summary["method"]


def _count_steps(record: Record) -> None:
    """Adds the length of an MCMC run's chains to its summary, if that was not stored."""
    summary = record["summary"]
    if summary["method"] == "mcmc" and "steps" not in summary:
        after_warm_up = summary["total_evaluations"] // 2
        n_walkers = summary["ensembles"] * summary["walkers"]
        summary["steps"] = after_warm_up // n_walkers


def _with_lost_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """A validation's scores, with the columns about rows that had no prediction. If it lacks them, none is counted."""
    if "n_lost" in scores:
        return scores
    return scores.assign(n_lost=0, model_error_of_rest=scores["model_error"], naive_error_of_rest=scores["naive_error"])


def _upgraded_fit_tables(record: Record, values: dict[str, float], tables: Tables) -> Tables:
    """Those of a fit's tables that must be changed or added, for its intervals to be used again."""
    estimates = tables["estimates"]
    if record["summary"].get("exact") or "range_lower" in estimates:
        return {}
    if "se" not in estimates:
        reasons = np.where(estimates["on_bound"] == "no", "not estimated", "on a bound")
        estimates = estimates.assign(se=np.nan, ci_lower=np.nan, ci_upper=np.nan, no_interval=reasons)
    # Vast bounds were drawn in around the start, and the errors are in shares of those ranges.
    parameters = []
    for row in estimates.fillna({"start": estimates["value"]}).itertuples():
        parameters.append(Parameter(row.name, row.start, row.lower, row.upper, log=row.log))
    space = ParameterSpace(parameters).near(values)
    upgraded = {"estimates": estimates.assign(range_lower=space.lower, range_upper=space.upper)}
    if "error_components" in tables:
        upgraded["spread_components"] = _spreads_without_errors(record, tables["spreads"])
    return upgraded


def _spreads_without_errors(record: Record, spreads: pd.DataFrame) -> pd.DataFrame:
    """The table `spread_components`, for a fit that did not estimate the errors of its spreads."""
    described = record["described"]["parameters"]
    free_names = [name for name in described if "prior" in described[name]]
    free = spreads[spreads["name"].isin(free_names)]
    # Any range serves that holds the value.
    return free[["name"]].assign(
        range_lower=free["value"] - 1, range_upper=free["value"] + 1, log=False, no_interval="not estimated"
    )


def _blank_penalties(record: Record, tables: Tables) -> None:
    """Blanks the effects in a one-at-a-time analysis that were only penalties, and ranks its rows again.

    Where a step left an observation with no prediction, the change in the error was our penalty for that.
    """
    table = tables["sensitivity"]
    summary = record["summary"]
    output_of_row = table.get("result", pd.Series(summary["output"], table.index))
    is_error = output_of_row.str.endswith("error")
    penalised_by_side = {side: is_error & (table[f"missing_{side}"] > 0) for side in ("low", "high")}
    if not any(is_penalised.any() for is_penalised in penalised_by_side.values()):
        return
    for side, is_penalised in penalised_by_side.items():
        columns = table.filter(regex=f"^(output|change)_{side}").columns
        table.loc[is_penalised, columns] = np.nan
    table["effect"] = table[["change_low", "change_high"]].abs().max(axis=1)

    by_output = []
    for _, rows in table.groupby(output_of_row, sort=False):
        by_output.append(rows.sort_values("effect", ascending=False, kind="stable"))
    tables["sensitivity"] = pd.concat(by_output, ignore_index=True)
    if is_error.iloc[0]:
        measured = by_output[0].dropna(subset="effect")
        summary["strongest"] = measured["name"][:_MOST_STRONGEST].tolist()
