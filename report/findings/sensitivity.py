"""What a sensitivity analysis found."""

import math

from ...calib import Run
from ...calib.errors import in_words
from ...calib.results import summaries
from ...calib.results.summaries import summary_of
from ...observations.errors import listed
from ..effects import (
    SIDES,
    comparable_effects,
    has_several,
    leading_part,
    point_of,
    reasons_apart,
    refitted_in,
    step_of,
    strength_of,
    telling_rows,
)
from ..meanings import meaning_of
from ..rounding import cell_with_interval, rounded

_MOST_NAMED, _WORTH_MEASURING = 2, 0.02


def _depends_most_on(run: Run, ranked: list[str]) -> str:
    """Names the first three, and says what the first is in the life of the fish."""
    meaning = meaning_of(run, ranked[0]).text
    first = f"{ranked[0]} ({meaning})" if meaning else ranked[0]
    return f"The {run.summary['output']} depends most on {in_words([first, *ranked[1:3]])}."


def _one_at_a_time(run: Run) -> list[str]:
    table = comparable_effects(run)
    reasons = reasons_apart(run).stack()
    cases = [
        f"{table['name'][row]} at {rounded(table[side][row])} ({why})" for (row, side), why in reasons.items() if why
    ]
    apart = [f"Set apart from the rest: {listed(cases)}."] if cases else []
    if (ranked := table.dropna(subset="effect").sort_values("effect", ascending=False, kind="stable")).empty:
        return apart
    first = ranked.iloc[0]
    outcomes = [
        f"{rounded(first[f'output_{side}'])} with {first['name']} at {rounded(first[side])}"
        for side in SIDES
        if not math.isnan(first[f"change_{side}"])
    ]
    return [
        _depends_most_on(run, list(ranked["name"])),
        f"It is {rounded(first['output'])}, and becomes {', or '.join(outcomes)}.",
        *apart,
    ]


def _drivers(run: Run) -> list[str]:
    """For each kind of window, the one that matters most."""
    table, sentences = run.tables["sensitivity"].dropna(subset="effect"), list[str]()
    for kind in ("month", "year", "window"):
        if len(rows := table[(table["kind"] == kind) & (table["effect"] > 0)]):
            row = rows.iloc[0]
            change = cell_with_interval(row, "change_high")
            opening = "it" if sentences else f"the {run.summary['output']}, of {rounded(row['output'])},"
            sentences.append(
                f"By {kind}, {opening} depends most on {row['name']}: {step_of(row)} more changes it by {change}."
            )
    return sentences


def _shares(run: Run) -> list[str]:
    table, output = run.tables["sensitivity"].dropna(subset="share"), run.summary["output"]
    if "narrowing" in table and (most := table["narrowing_upper"].max()) < _WORTH_MEASURING:
        return [f"None of these measurements would narrow the {output} by more than {max(most, 0.01):.0%}."]
    if not len(clear := table[table["share"] > table["share_conf"]][:3]):
        return [f"Nothing here clearly accounts for the uncertainty of the {output}."]
    if run.summary["method"] == "measurements":
        row = clear.iloc[0]
        return [
            f"To narrow the {output}, the best choice is {row['name']}. That should take {row['narrowing']:.0%}"
            f" ({row['narrowing_lower']:.0%} to {row['narrowing_upper']:.0%}) off its standard deviation of"
            f" {rounded(row['sd_now'], 2)}.",
            "That is the average over what might be found, if the model is right.",
        ]
    each = in_words(f"{row['name']} {row['share']:.0%} (±{row['share_conf']:.0%})" for _, row in clear.iterrows())
    return [
        f"Of the posterior variance of the {output}, these explain most: {each}.",
        "Each share is what would go if that were known exactly. Parameters are correlated, so shares need not add up.",
    ]


def _of_one(run: Run) -> list[str]:
    summary, table = summary_of(run, summaries.SensitivitySummary), run.tables["sensitivity"]
    if "share" in table:
        return _shares(run)
    if summary["method"] == "oat":
        return ("kind" in table and table["kind"].notna().all() and _drivers(run)) or _one_at_a_time(run)
    if not summary["strongest"]:
        return []
    sentences = [_depends_most_on(run, summary["strongest"])]
    first = table.iloc[0]
    if summary["method"] == "sobol":
        sentences.append(f"{first['name']} takes part in {first['ST']:.0%} (±{first['ST_conf']:.0%}) of its variance.")
    return sentences


def _of_several(run: Run) -> list[str]:
    table, parts = run.tables["sensitivity"], []
    for result, rows in table.groupby("result", sort=False):
        leaders = telling_rows(rows, strength_of(run)).drop_duplicates(rows.columns.intersection(["result", "at"]))
        if leaders.empty:
            continue
        first, last = leaders.iloc[0], leaders.iloc[-1]
        if first["name"] == last["name"]:
            parts.append(f"for the {result} it is {first['name']}{' at both ends' if len(leaders) > 1 else ''}")
        else:
            parts.append(
                f"for the {result} it is {first['name']} at {point_of(first)}, but {last['name']} by {point_of(last)}"
            )
    if len(parts) > _MOST_NAMED:
        return [f"Over {len(parts)} results, these matter most: {in_words(run.summary['strongest'][:3])}."]
    return [f"What matters most: {'; '.join(parts)}."] if parts else []


def sensitivity_findings(run: Run) -> list[str]:
    summary = summary_of(run, summaries.SensitivitySummary)
    if run.tables["sensitivity"][strength_of(run)].isna().all():
        return [f"No effect on the {summary['output']} could be measured."]
    sentences = (_of_several(run) if has_several(run) else []) + _of_one(leading_part(run))
    return sentences + _about_the_fit(run)


def _about_the_fit(run: Run) -> list[str]:
    summary = summary_of(run, summaries.SensitivitySummary)
    refitted = refitted_in(run)
    if summary["refit_for_constants"]:
        lower_ends = run.tables["sensitivity"].filter(like="_lower")
        of_best_fit = not lower_ends.empty and lower_ends.isna().all(axis=1).any()
        more = ["A constant's effect is on the best fit, and so has no interval."] if of_best_fit else []
        return ["Whenever a constant changed, the fit was made again.", *more]
    if refitted:
        return [f"At each step, the fit of {refitted} was made again."]
    if summary["fit_held"]:
        return ["Constants were varied with all else held, and nothing was fitted again."]
    if "driver" in run.tables["sensitivity"]:
        return ["The parameters were held, so this is what would have happened under other drivers."]
    return []
