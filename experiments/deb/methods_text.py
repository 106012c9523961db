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


def paragraphs(
    settings: EnergyBudgetSettings, read: Mapping[str, Any], targets: pd.DataFrame, filled: Sequence[str]
) -> dict[str, str]:
    solver = settings.chosen_solver()
    model = [
        "We used the dynamic energy budget model of lesser sandeel of MacDonald et al. (2018).",
        f"Its equations were {_SOLVERS[solver.name]}.",
        f"We followed {counted(read['cohorts'], 'cohort')} in"
        f" {counted(read['size_classes'], 'size class', 'size classes')}.",
    ]
    if settings.other_species:
        model.append("We applied it to another species, with constants of its own.")
    if solver.limits_gonads:
        model.append("Unlike theirs, our gonads could take no more mass than the reserve had to give.")
    if solver.merges_classes:
        model.append("Any cohort that entered at age 1 or older had its classes merged into at most 40 groups.")
    if settings.hemisphere().is_southern:
        model.append("Ages turned on 1 July, and the year's events came 183 days later than in the north.")
    named = {split_name(key)[0] for key in settings.parameters}
    model += [text for name, text in _ON_REQUEST.items() if name in named]
    data = [
        f"The data came from {counted(read['surveys'], 'survey')} between {read['first_survey']} and"
        f" {read['last_survey']}, at latitude {settings.latitude:g}°.",
        f"Daily temperatures and copepod energy ran from {read['drivers']}"
        + (", on its authors' calendar, which has no day 366." if settings.calendar == "macdonald" else "."),
        *filled,
    ]
    if (targets["quantity"] == "abundance").any():
        data.append(_ABUNDANCE[settings.chosen_abundance()])
    if settings.exclude:
        data.append(f"We left out: {'; '.join(map(_excluded, settings.exclude))}.")
    return {"Model": " ".join(model), "Data": " ".join(data)}


def _excluded(rule: Exclusion) -> str:
    phrases = {
        "gear": "from the {}",
        "age": "at age {}",
        "year_class": "of year class {}",
        "entry_age": "for cohorts that entered at age {}",
        "date": "on {}",
        "after": "after {}",
        "before": "before {}",
    }
    where = [phrase.format(value) for key, phrase in phrases.items() if (value := getattr(rule, key)) is not None]
    what = ", ".join(rule.quantities or ["all data" if rule.removes_rows else "comparisons"])
    return " ".join([what.replace("_", " "), *where])
