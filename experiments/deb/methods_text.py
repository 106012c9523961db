"""An energy-budget study's settings, as paragraphs for a report's Methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...calib.problem.parameters import split_name
from ...observations.errors import counted
from .settings import EnergyBudgetSettings, Exclusion

_SOLVERS = {
    "continuous": "solved continuously within each day",
    "daily": "stepped once a day, as in its authors' program",
}
_ABUNDANCE = {
    "index": "Abundance was an index, with unknown catchability.",
    "log": "Abundance was in numbers of fish.",
    "raw": "Abundance was in numbers of fish.",
}
_ON_REQUEST = {
    "food_trust": "Copepod energy's departure from its mean for the day of the year was multiplied by food_trust.",
    "entry_trust": "Each entering sample's log weight was drawn toward the mean of like samples, keeping the share"
    " entry_trust of its departure.",
    "entry_bias": "Entering samples were taken to be heavier than their cohorts, by entry_bias in logarithms.",
    "entry_size": "Each cohort's weight on entry was its sample's, times its entry_size.",
}
_EXCLUSION_PHRASES = {
    "gear": "from the {}",
    "age": "at age {}",
    "year_class": "of year class {}",
    "entry_age": "for cohorts that entered at age {}",
    "date": "on {}",
    "after": "after {}",
    "before": "before {}",
}


def paragraphs(
    settings: EnergyBudgetSettings, read: Mapping[str, Any], targets: pd.DataFrame, filled: Sequence[str]
) -> dict[str, str]:
    """The paragraphs by heading. `read` is the study's contents, and `filled` its sentences on gaps in the drivers."""
    return {"Model": _model_paragraph(settings, read), "Data": _data_paragraph(settings, read, targets, filled)}


def _model_paragraph(settings: EnergyBudgetSettings, read: Mapping[str, Any]) -> str:
    solver = settings.chosen_solver()
    cohorts = counted(read["cohorts"], "cohort")
    classes = counted(read["size_classes"], "size class", "size classes")
    sentences = [
        "We used the dynamic energy budget model of lesser sandeel of MacDonald et al. (2018).",
        f"Its equations were {_SOLVERS[solver.name]}.",
        f"We followed {cohorts} in {classes}.",
    ]
    if settings.other_species:
        sentences.append("We applied it to another species, with constants of its own.")
    if solver.limits_gonads:
        sentences.append("Unlike theirs, our gonads could take no more mass than the reserve had to give.")
    if solver.merges_classes:
        sentences.append("Any cohort that entered at age 1 or older had its classes merged into at most 40 groups.")
    if settings.hemisphere().is_southern:
        sentences.append("Ages turned on 1 July, and the year's events came 183 days later than in the north.")
    named_families = {split_name(key)[0] for key in settings.parameters}
    sentences += [text for family, text in _ON_REQUEST.items() if family in named_families]
    return " ".join(sentences)


def _data_paragraph(
    settings: EnergyBudgetSettings, read: Mapping[str, Any], targets: pd.DataFrame, filled: Sequence[str]
) -> str:
    surveys = counted(read["surveys"], "survey")
    calendar = ", on its authors' calendar, which has no day 366" if settings.calendar == "macdonald" else ""
    sentences = [
        f"The data came from {surveys} between {read['first_survey']} and {read['last_survey']}, at latitude"
        f" {settings.latitude:g}°.",
        f"Daily temperatures and copepod energy ran from {read['drivers']}{calendar}.",
        *filled,
    ]
    if (targets["quantity"] == "abundance").any():
        sentences.append(_ABUNDANCE[settings.chosen_abundance()])
    if settings.exclude:
        left_out = "; ".join(_excluded(rule) for rule in settings.exclude)
        sentences.append(f"We left out: {left_out}.")
    return " ".join(sentences)


def _excluded(rule: Exclusion) -> str:
    """What a rule leaves out, as in "all data from the dredge after 2016-12-31"."""
    if rule.quantities:
        subject = ", ".join(rule.quantities).replace("_", " ")
    elif rule.removes_rows:
        subject = "all data"
    else:
        subject = "comparisons"
    words = [subject]
    for key, phrase in _EXCLUSION_PHRASES.items():
        value = getattr(rule, key)
        if value is not None:
            words.append(phrase.format(value))
    return " ".join(words)
