"""What to say of an energy-budget study's data, before anything is fitted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib.problem.parameters import Values
from ...model.deb import energy_content
from ...observations import Findings
from ...observations.errors import listed
from ...observations.surveys.usual_season import spans
from ..study.settings import FILE
from .cohort_runs import physiology_of, shape_of
from .inputs.cohorts import EntryCohort, exclusion_advice
from .inputs.timeline import Timeline
from .settings import EnergyBudgetSettings

# A year class of even one small bank is numbered in millions.
_FEWEST_FISH = 1e5
_MUCH_FILLED = 0.25
_MANY_DEAD = 0.05


def note_entry_sizes(cohorts: Sequence[EntryCohort], values: Values, findings: Findings) -> None:
    shape = shape_of(values)
    estimated = sum(cohort.lacks_a_size for cohort in cohorts)
    if estimated:
        findings.notes.append(
            f"{estimated} of {len(cohorts)} cohorts enter without a length or a weight. It is taken from weight (g) ="
            f" {shape.length_weight_a:g} × length (cm) ^ {shape.length_weight_b:g}. To change or fit that, see the"
            " parameters length_weight_a and length_weight_b."
        )
    shares = _dead_shares(cohorts, values)
    if not shares:
        return
    dead_classes = sum(_enters_dead(cohort, values).sum() for cohort in cohorts)
    classes = sum(len(cohort.classes) for cohort in cohorts)
    where = listed(f"{share:.1%} of {label}" for label, share in shares.items())
    text = (
        f"{dead_classes} of {classes} size classes are too light for their length to have a reserve, and enter dead:"
        f" {where}."
    )
    if max(shares.values()) <= _MANY_DEAD:
        findings.notes.append(text)
        return
    findings.warn(
        "enter-dead",
        f"{text} Check their lengths and weights. If those are right, these fish are slimmer than the Forth's: set"
        f" structure_scale = {_slim_enough(cohorts, values):.3g} under [parameters] in {FILE}.",
    )


def _enters_dead(cohort: EntryCohort, values: Values) -> np.ndarray:
    sizes = cohort.entering(0, np.empty(0)).sizes(shape_of(values))
    reserve = energy_content(physiology_of(values), *sizes)[0]
    return ~(reserve > 0)


def _dead_shares(cohorts: Sequence[EntryCohort], values: Values) -> dict[str, float]:
    """By label, for the cohorts that have any."""
    shares = {}
    for cohort in cohorts:
        is_dead = _enters_dead(cohort, values)
        if is_dead.any():
            shares[cohort.label] = float(np.average(is_dead, weights=cohort.classes["number"]))
    return shares


def _slim_enough(cohorts: Sequence[EntryCohort], values: Values) -> float:
    """A structure_scale at which few fish enter dead."""
    scale = values["structure_scale"]
    for _ in range(100):
        scale = float(f"{0.9 * scale:.3g}")
        shares = _dead_shares(cohorts, {**values, "structure_scale": scale})
        if max(shares.values(), default=0) <= _MANY_DEAD:
            break
    return scale


def check_numbers_of_fish(counts: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings) -> None:
    """An index that is compared as numbers gives a fit that depends on its unit."""
    is_unsaid = settings.chosen_abundance() == "log" and settings.abundance_index is None
    if is_unsaid and len(counts) and counts["observed"].max() < _FEWEST_FISH:
        findings.problems.append(
            f"{FILE}, key abundance_index: the abundances would be compared as numbers of fish, but are small enough to"
            " be an index. If they are one, put abundance_index = true near the top, and remove any abundance key under"
            " [objective]. If they are numbers, put abundance_index = false."
        )


def filled_sentences(timeline: Timeline, targets: pd.DataFrame) -> list[str]:
    """Which drivers are the usual season, and what rests on them."""
    if "filled_share" not in targets:
        return []
    dates = timeline.table.index
    resting = targets[targets["filled_share"] > 0]
    periods = pd.Series(
        {str(mark).split("_")[0]: spans(dates, is_marked) for mark, is_marked in timeline.marks.items()}
    )
    where = "; ".join(f"{' and '.join(marks.index)} from {period}" for period, marks in periods.groupby(periods))
    classes = np.unique(resting["year_class"])
    return [
        f"The usual season stands in for {where}. Those days bear on {len(resting)} of {len(targets)} comparisons, and"
        f" on every later result for year class{'es' if len(classes) > 1 else ''} {listed(classes, 40)}."
    ]


def note_filled_days(timeline: Timeline, targets: pd.DataFrame, findings: Findings) -> None:
    for text in filled_sentences(timeline, targets):
        much = targets[targets["filled_share"] >= _MUCH_FILLED]
        if much.empty:
            findings.notes.append(text)
            continue
        entries = much[["year_class", "entry_age"]].drop_duplicates().to_numpy()
        findings.warn(
            "usual-season",
            f"{text} A smooth year is not a typical one, and filled_share in residuals.csv shows how much rests on it."
            f" Add the missing days to the drivers. Or {exclusion_advice(entries)}",
        )
