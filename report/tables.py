"""A run's tables as a reader sees them: labelled, rounded, and narrow enough for a page."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..calib import Run
from ..calib.problem.families import GROUP_SD, NIL_SHARE
from ..calib.results.summaries import ProfileSummary, SensitivitySummary, summary_of
from .effects import leading_part, reasons_apart, step_of
from .groups import estimates_in, families_of, without_groups
from .meanings import meaning_of
from .model_report import is_exact, report_of
from .rounding import rounded, with_interval
from .wording import column_label, left_out, words

MOST_ROWS, MOST_COLUMNS, MOST_OPTIMA = 80, 7, 5


class Table(NamedTuple):
    """Of text. A column "Parameter" holds names, which the page explains."""

    title: str
    caption: str
    cells: pd.DataFrame


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return rounded(value) if isinstance(value, float) else str(value)


def intervals(table: pd.DataFrame, *columns: str) -> list[str]:
    """From the columns of a value, and of its lower and upper ends."""
    return [with_interval(*row) for row in table.reindex(columns=columns).to_numpy(float)]


def _ranges(table: pd.DataFrame, low: str, high: str) -> pd.Series:
    return table[low].map(_cell) + " to " + table[high].map(_cell)


def _bounds(run: Run, table: pd.DataFrame) -> pd.Series:
    """Without the ends that stand in for those that a prior was not given."""
    told = run.record["described"]["parameters"]
    is_open = np.array([told.get(name, {}).get("open", [False, False]) for name in table["name"]])
    ends = table[["lower", "upper"]].mask(is_open, np.where(is_open, [-np.inf, np.inf], 0))
    is_nil = table["name"].str.startswith(f"{GROUP_SD}[") & (ends["lower"] < NIL_SHARE * table["upper"])
    return _ranges(ends.assign(lower=ends["lower"].mask(is_nil, 0.0)), "lower", "upper")


def _overall(run: Run, name: str) -> pd.DataFrame:
    rest = without_groups(run, run.tables[name])
    return run.tables[name] if rest.empty else rest


def _groups(run: Run) -> Iterator[Table]:
    for name, family in families_of(run).items():
        if family["random"] and len(family["members"]) <= MOST_ROWS:
            rows = estimates_in(run).reindex(list(family["members"].values()))
            cells = {
                column_label(family["by"]): list(family["members"]),
                "Estimate (95% interval)": intervals(rows, *rows),
            }
            yield Table(f"Each group's {name}", "", pd.DataFrame(cells))


def _estimates(run: Run) -> Table | None:
    if is_exact(run):
        return None
    table = _overall(run, "estimates")
    cells = {
        "Estimate (95% interval)": intervals(table, "value", "ci_lower", "ci_upper"),
        "Why no interval": table["no_interval"].map(_cell),
        "Start": table["start"].map(_cell),
        "Bounds": _bounds(run, table),
    }
    caption = "Where the data do not limit a parameter, its estimate is one of many that fit as well. Do not quote it."
    return Table("Estimates", caption, pd.DataFrame({"Parameter": table["name"], **cells}))


def _posterior(run: Run) -> Table:
    table, told = _overall(run, "posterior"), run.record["described"]["parameters"]
    priors = table["name"].map(lambda name: f"{told[name]['prior']}; " if name in told else "")
    cells = {
        "Median (95% interval)": intervals(table, "median", "q2.5", "q97.5"),
        "Prior": priors + _bounds(run, table),
        "Narrowed by": table["narrowing"].clip(lower=0).map("{:.0%}".format),
        "R-hat": table["rhat"].map("{:.3f}".format, na_action="ignore").astype(object).fillna(""),
        "Effective draws": table.filter(["ess", "ess_tail"]).min(axis=1).round().map(_cell),
    }
    if is_exact(run):
        drawn = pd.DataFrame({"Parameter": table["name"], **cells}).iloc[:, :3]
        return Table("What was drawn or solved for", "", drawn)
    caption = (
        "A parameter that the data narrowed by under 25% is poorly determined. Effective draws are the fewer of"
        " those for the bulk and for the tails."
    )
    return Table("Estimates", caption, pd.DataFrame({"Parameter": table["name"], **cells}))


def _profile_intervals(run: Run) -> Table:
    table = run.tables["intervals"]
    sides = table["lower_open"].astype(int) + 2 * table["upper_open"].astype(int)
    level = summary_of(run, ProfileSummary)["level"]
    cells = {
        f"Estimate ({level:.0%} interval)": intervals(table, "estimate", "lower", "upper"),
        "Open": sides.map(dict(enumerate(["", "below", "above", "both ways"]))),
    }
    caption = "An open end is only where the search stopped: the data do not limit that side."
    return Table("Estimates", caption, pd.DataFrame({"Parameter": table["name"], **cells}))


def _shares(table: pd.DataFrame, output: str) -> Table:
    def percentages(value: pd.Series, lower: pd.Series, upper: pd.Series) -> list[str]:
        rows = pd.concat([value, lower, upper], axis=1).clip(0, 1).to_numpy()
        return ["" if np.isnan(row).any() else "{:.0%} ({:.0%} to {:.0%})".format(*row) for row in rows]

    if "narrowing" in table:
        ends = table["narrowing"], table["narrowing_lower"], table["narrowing_upper"]
        cells = {
            "Measurement": table["name"],
            "Narrows it by": percentages(*ends),
            "Its sd would be": table["sd_after"].map(_cell),
        }
        return Table("What to measure next", f"For the {output}, with 95% intervals.", pd.DataFrame(cells))
    share, margin = table["share"], table["share_conf"]
    cells = {"Parameter": table["name"], "Share of the variance": percentages(share, share - margin, share + margin)}
    return Table("Effects", f"On the {output}, with 95% intervals.", pd.DataFrame(cells))


def _sensitivity(run: Run) -> Table:
    run = leading_part(run)
    table, summary = run.tables["sensitivity"].head(MOST_ROWS), summary_of(run, SensitivitySummary)
    if "share" in table:
        return _shares(table, summary["output"])
    cells = {"Parameter": table["name"], "Varied from": _ranges(table, "low", "high")}
    if "kind" in table and table["kind"].notna().all():
        cells = {"Driver": table["name"], "Varied by": "±" + table.apply(step_of, axis=1)}
    if summary["method"] == "oat":
        reasons = reasons_apart(run).head(MOST_ROWS)
        for side, label in (("low", "Change when lowered"), ("high", "Change when raised")):
            change = f"change_{side}"
            shown = pd.Series(intervals(table, change, f"{change}_lower", f"{change}_upper"), table.index)
            share = table[f"{change}_pct"].map(lambda percent: f"; {rounded(percent, 2)}%", na_action="ignore")
            cells[label] = (shown + share.astype(object).fillna("")).mask(reasons[side] != "", reasons[side])
        return Table(
            "Effects", f"On the {summary['output']}, in its own unit and as a percentage.", pd.DataFrame(cells)
        )
    labels = {"mu_star": "Mean absolute effect", "sigma": "Its spread", "ST": "Total share", "S1": "Share alone"}
    for name in table.columns.intersection(list(labels), sort=False):
        margin = table.get(f"{name}_conf", np.nan)
        ends = table.assign(below=table[name] - margin, above=table[name] + margin)
        cells[labels[name]] = intervals(ends, name, "below", "above")
    return Table("Effects", f"On the {summary['output']}, with 95% intervals.", pd.DataFrame(cells))


def _turned(run: Run, title: str, caption: str, table: pd.DataFrame, headings: list[str]) -> Table:
    """From a column for each parameter to a row for each."""
    cells = table.map(_cell).set_axis(headings).T.rename_axis("name").reset_index()
    return Table(title, caption, without_groups(run, cells).rename(columns={"name": "Parameter"}))


def _optima(run: Run) -> Table | None:
    table = run.tables["optima"].head(MOST_OPTIMA)
    if len(table) < 2:
        return None
    headings = [f"Fit {rank} (error {rounded(error, 4)})" for rank, error in enumerate(table.iloc[:, 0], start=1)]
    return _turned(
        run, "Rival optima", "Other values that fit nearly as well as the first.", table.iloc[:, 2:], headings
    )


def _refits(run: Run) -> Table:
    table = run.tables["refits"]
    headings = [f"Without {left_out(str(fold))}" for fold in table.iloc[:, 0]]
    return _turned(
        run, "Refitted values", "Large differences show what hangs on a few data.", table.iloc[:, 2:], headings
    )


def _peels(run: Run) -> Table:
    table = run.tables["peels"]
    headings = [f"To {_cell(year)}" for year in table.iloc[:, 0]]
    return _turned(run, "Values without the last years", "", table.iloc[:, 1:], headings)


_OWN: dict[str, dict[str, Callable[[Run], Table | None]]] = {
    "fit": {"estimates": _estimates, "optima": _optima},
    "sample": {"posterior": _posterior},
    "profile": {"intervals": _profile_intervals},
    "sensitivity": {"sensitivity": _sensitivity},
    "validate": {"refits": _refits},
    "diagnose": {"peels": _peels},
}


def _any_table(name: str, table: pd.DataFrame, run: Run) -> Table:
    banded = [key for key in table if f"{key}_lower" in table and f"{key}_upper" in table]
    ends = [f"{key}_{end}" for key in banded for end in ("lower", "upper")]
    if name == run.display.main_table and "n_lost" in table and not table["n_lost"].any():
        ends += ["n_lost", *table.filter(like="_of_rest")]
    cells = table.drop(columns=ends).map(_cell)
    for key in banded:
        cells[key] = intervals(table, key, f"{key}_lower", f"{key}_upper")
    if "quantity" in cells:
        cells["quantity"] = [words(quantity, run) for quantity in cells["quantity"]]
    has_brackets = any(cells[key].str.endswith(")").any() for key in banded)
    is_of_parameters = "name" in table and all(meaning_of(run, str(own)).text for own in table["name"])
    cells.columns = ["Parameter" if key == "name" and is_of_parameters else column_label(key, run) for key in cells]
    title, caption = {**run.display.headings, **report_of(run).headings}.get(name, (column_label(words(name), run), ""))
    return Table(title, f"{caption} Brackets hold 95% intervals." if has_brackets else caption, cells)


def _in_parts(table: Table, n_keys: int) -> Iterator[Table]:
    """Without empty columns. A wide one is split, and each part starts with the columns that name a row."""
    cells = table.cells.loc[:, (table.cells != "").any().to_numpy()]
    rest, room = np.arange(n_keys, cells.shape[1]), MOST_COLUMNS - n_keys - ("Parameter" in cells)
    for number, own in enumerate(np.array_split(rest, max(-(-len(rest) // room), 1))):
        part = cells.iloc[:, [*range(min(n_keys, cells.shape[1])), *own]]
        yield Table(f"{table.title}, continued", "", part) if number else table._replace(cells=part)


def shown_tables(run: Run) -> dict[str, list[Table]]:
    """By the name of the run's table, with the method's main result first."""
    own, shown = _OWN.get(run.command, {}), {}
    first = [report_of(run).main_table] if is_exact(run) else own.keys() - {"refits"}
    for name, table in sorted(run.tables.items(), key=lambda pair: pair[0] not in first):
        if name in own:
            if made := own[name](run):
                shown[name] = list(_in_parts(made, 1))
        elif name not in run.display.unprinted and 0 < len(table) <= MOST_ROWS:
            n_keys = next((count for count in (1, 2) if not table.iloc[:, :count].duplicated().any()), 3)
            shown[name] = list(_in_parts(_any_table(name, report_of(run).tidy(table), run), n_keys))
    if run.display.interval:
        shown["each group"] = list(_groups(run))
    return {name: parts for name, parts in shown.items() if parts}
