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
_MOST_STRONGEST = 5


def upgraded_record(record: Record) -> Record:
    """As far as it can be done without the run's tables. It keeps the `format` that it was stored in."""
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
        record["summary"] = _without_whole_paths(_summary_of(record))
        record.setdefault("outlines", dict.fromkeys(["parameters", *record["tables"]]))
    return public_record(record)


def upgraded_run(record: Record, values: dict[str, float], tables: Tables, folder: Path) -> tuple[Record, Tables]:
    """The rest, for a record that has been through `upgraded_record`."""
    if record["format"] == FORMAT:
        return record, tables
    if record["outlines"]["parameters"] is None:
        _check_rows(record, values, tables, folder)
    if _is_of_first_release(record):
        _name_what_was_free(record, tables)
        _name_changed_methods(record)
    if record["command"] == "fit":
        tables = tables | _fit_tables(record, values, tables)
    elif record["command"] == "profile" and "threshold" not in tables["intervals"]:
        tables["intervals"]["threshold"] = record["summary"]["threshold"]
    elif record["command"] == "validate" and "validation" in tables and "n_lost" not in tables["validation"]:
        scores = tables["validation"]
        of_rest = {f"{name}_of_rest": scores[name] for name in ("model_error", "naive_error")}
        tables["validation"] = scores.assign(n_lost=0, **of_rest)
    elif record["command"] == "sample":
        _count_steps(record)
        # Today's `predicted` is the median over the draws, which needs the model.
        tables["residuals"]["predicted_at_best"] = tables["residuals"]["predicted"]
    elif record["command"] == "sensitivity" and record["summary"]["method"] == "oat":
        _blank_penalties(record, tables)
    return record, tables


def _is_of_first_release(record: Record) -> bool:
    return record["described"]["methods"].get("Data") == _UNRECORDED


def _with_description(record: Record) -> Record:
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
    """Its folders may be on another computer, where the end of a path with spaces could not be found."""
    if isinstance(given, dict):
        return {key: _without_whole_paths(value) for key, value in given.items()}
    if isinstance(given, list):
        return [_without_whole_paths(value) for value in given]
    is_file = isinstance(given, str) and is_private(given) and ("/" in given[1:] or "\\" in given)
    return public_path(given) if is_file else given


def _faults_not_warned_of(record: Record) -> list[str]:
    summary = record["summary"]
    call = record.get("call", "")
    faults = []
    if record["command"] == "forecast" and call and "at=" not in call:
        faults.append(_UNFITTED)
    if record["command"] == "sensitivity" and summary["method"] in ("sobol", "morris"):
        verbs = [shlex.split(command)[1] for command in record.get("commands", [])]
        is_of_posterior = verbs[-2:-1] == ["sample"] or "at=earlier_sample" in call
        if is_of_posterior and "span=" not in call:
            faults.append(_INDEPENDENT)
        if summary["n_missing"] and summary["output"].removesuffix(")").endswith("error"):
            faults.append(_PENALISED)
    return faults


def _coded(texts: list[str], kinds: list[dict[str, str]]) -> tuple[list[str], list[dict[str, str]]]:
    """Each warning, and its kind. `kinds` has those that were stored."""
    doubts = []
    for place, text in enumerate(texts):
        kind: dict[str, Any] = kinds[place] if place < len(kinds) else _kind_by_opening(text)
        is_wrong = any(words in text for words in (*_WRONG_RESULTS, _INDEPENDENT, _PENALISED, _UNFITTED))
        doubts.append(Doubt("outdated", f"{_REPEAT} {text}", "fatal") if is_wrong else Doubt(text=text, **kind))
    return [doubt.text for doubt in doubts], [{"code": doubt.code, "severity": doubt.severity} for doubt in doubts]


def _kind_by_opening(text: str) -> dict[str, str]:
    for opening, code in _FATAL_OPENINGS.items():
        if text.startswith(opening):
            return {"code": code, "severity": "fatal"}
    return {"code": "other", "severity": "caution"}


def _summary_of(record: Record) -> dict[str, Any]:
    stored = record["summary"]
    lacking: dict[str, dict[str, Any]] = {
        "fit": {"criterion": "error", "converged": None, "degrees_of_freedom": None, "profiled": []},
        "sample": {"total_evaluations": stored.get("simulations", stored["evaluations"]), "moved_not_narrowed": []},
        "profile": {"criterion": "likelihood"},
        "validate": {"criterion": "error", "coverage_90": None, "n_lost": 0},
        "sensitivity": {"refitted": [], "fit_held": False, "n_outputs": 1, "refit_for_constants": False},
        "simulate": {"from_posterior": None},
        "experiment": {"from_posterior": None},
    }
    summary = lacking.get(record["command"], {}) | stored
    if summary.get("likelihood_maximised") is False:
        summary |= {"aic": None, "aicc": None}
    if "data" in summary and "measures" not in summary["data"]:
        is_relative = "normal on the scale of the error's terms" in (record["described"]["likelihood"] or "")
        measures = {"relative" if is_relative else "unknown": summary["n_observations"]}
        summary["data"] |= {"measures": measures, "sharp": False, "weights": None}
    return summary


def _check_rows(record: Record, values: dict[str, float], tables: Tables, folder: Path) -> None:
    """With no outlines to go by, a run's files can still be set against each other."""
    summary = record["summary"]
    keys = {"draws": "draws", "estimates": "n_parameters", "residuals": "n_observations"}
    short = [name for name, key in keys.items() if name in tables and len(tables[name]) < (summary.get(key) or 0)]
    # A posterior also has the likelihood's parameters, whose names all hold a label.
    lost = set(_estimated_in(tables)) - set(values)
    if any("[" not in name or record["command"] == "fit" for name in lost):
        short.append("parameters")
    if short:
        raise CalibrationError(f"{folder / short[0]}.csv has lost some of its rows. {WAY_OUT}")


def _estimated_in(tables: Tables) -> list[str]:
    return [name for table in ("estimates", "posterior") for name in tables.get(table, {}).get("name", ())]


def _name_what_was_free(record: Record, tables: Tables) -> None:
    names = _estimated_in(tables)
    if record["command"] == "validate":
        names = list(tables["refits"].columns[2:])
    elif record["command"] == "profile":
        names = list(record["settings"]["start"])
    record["described"]["parameters"] = {name: {"prior": "not recorded"} for name in names}


def _name_changed_methods(record: Record) -> None:
    """Its methods differed from today's, so today's words would not describe them. Nor can its SMC be extended."""
    summary = record["summary"]
    method = summary.get("method", "auto")
    if record["command"] in ("fit", "validate") or method.startswith("abc"):
        summary["method"] = f"{method} of version {_FIRST_VERSION}"
    if method == "abc-smc":
        record["settings"]["method"] = summary["method"]


def _count_steps(record: Record) -> None:
    """Half of its evaluations went on warm-up."""
    summary = record["summary"]
    if summary["method"] == "mcmc" and "steps" not in summary:
        summary["steps"] = summary["total_evaluations"] // 2 // (summary["ensembles"] * summary["walkers"])


def _fit_tables(record: Record, values: dict[str, float], tables: Tables) -> Tables:
    estimates = tables["estimates"]
    if record["summary"].get("exact") or "range_lower" in estimates:
        return {}
    if "se" not in estimates:
        reasons = np.where(estimates["on_bound"] == "no", "not estimated", "on a bound")
        estimates = estimates.assign(se=np.nan, ci_lower=np.nan, ci_upper=np.nan, no_interval=reasons)
    # Vast bounds were drawn in around the start, and the errors are in shares of those ranges.
    starts = estimates.fillna({"start": estimates["value"]}).itertuples()
    space = ParameterSpace(Parameter(p.name, p.start, p.lower, p.upper, log=p.log) for p in starts).near(values)
    changed = {"estimates": estimates.assign(range_lower=space.lower, range_upper=space.upper)}
    if "error_components" in tables:
        changed["spread_components"] = _spreads_without_errors(record, tables["spreads"])
    return changed


def _spreads_without_errors(record: Record, spreads: pd.DataFrame) -> pd.DataFrame:
    """Any range serves that holds the value."""
    described = record["described"]["parameters"]
    free = spreads[spreads["name"].isin([name for name in described if "prior" in described[name]])]
    ranges = {"range_lower": free["value"] - 1, "range_upper": free["value"] + 1}
    return free[["name"]].assign(**ranges, log=False, no_interval="not estimated")


def _blank_penalties(record: Record, tables: Tables) -> None:
    """Where a step left an observation with no prediction, the change in the error was only our penalty for that."""
    table = tables["sensitivity"]
    summary = record["summary"]
    results = table.get("result", pd.Series(summary["output"], table.index))
    is_error = results.str.endswith("error")
    is_penalised = {side: is_error & (table[f"missing_{side}"] > 0) for side in ("low", "high")}
    if not any(rows.any() for rows in is_penalised.values()):
        return
    for side, rows in is_penalised.items():
        table.loc[rows, table.filter(regex=f"^(output|change)_{side}").columns] = np.nan
    table["effect"] = table[["change_low", "change_high"]].abs().max(axis=1)
    by_result = table.groupby(results, sort=False)
    parts = [rows.sort_values("effect", ascending=False, kind="stable") for _, rows in by_result]
    tables["sensitivity"] = pd.concat(parts, ignore_index=True)
    if is_error.iloc[0]:
        summary["strongest"] = parts[0].dropna(subset="effect")["name"][:_MOST_STRONGEST].tolist()
