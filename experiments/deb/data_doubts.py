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
# Beyond these a note becomes a warning: the share of a comparison's days that are filled in, and of a cohort's fish
# that enter dead.
_MUCH_FILLED = 0.25
_MANY_DEAD = 0.05
# The search for a structure_scale to advise shrinks it by this factor, so many times at most.
_SLIMMING_FACTOR = 0.9
_MOST_SLIMMINGS = 100


def note_entry_sizes(cohorts: Sequence[EntryCohort], values: Values, findings: Findings) -> None:
    """Tells of cohorts that enter with an estimated size, and of size classes that are too light to live."""
    _note_estimated_sizes(cohorts, values, findings)
    _note_dead_classes(cohorts, values, findings)


def _note_estimated_sizes(cohorts: Sequence[EntryCohort], values: Values, findings: Findings) -> None:
    n_estimated = sum(cohort.lacks_a_size for cohort in cohorts)
    if not n_estimated:
        return
    shape = shape_of(values)
    findings.notes.append(
        f"{n_estimated} of {len(cohorts)} cohorts enter without a length or a weight. It is taken from weight (g) ="
        f" {shape.length_weight_a:g} × length (cm) ^ {shape.length_weight_b:g}. To change or fit that, see the"
        " parameters length_weight_a and length_weight_b."
    )


def _note_dead_classes(cohorts: Sequence[EntryCohort], values: Values, findings: Findings) -> None:
    shares = _dead_shares(cohorts, values)
    if not shares:
        return
    n_dead = sum(_enters_dead(cohort, values).sum() for cohort in cohorts)
    n_classes = sum(len(cohort.classes) for cohort in cohorts)
    where = listed(f"{share:.1%} of {label}" for label, share in shares.items())
    text = (
        f"{n_dead} of {n_classes} size classes are too light for their length to have a reserve, and enter dead:"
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
    """Which of the cohort's size classes have no reserve."""
    length, weight = cohort.completed_sizes(shape_of(values))
    reserve, _ = energy_content(physiology_of(values), length, weight)
    return ~(reserve > 0)


def _dead_shares(cohorts: Sequence[EntryCohort], values: Values) -> dict[str, float]:
    """The share of a cohort's fish that enter dead, by its label, for the cohorts that have any."""
    shares = {}
    for cohort in cohorts:
        is_dead = _enters_dead(cohort, values)
        if is_dead.any():
            shares[cohort.label] = float(np.average(is_dead, weights=cohort.classes["number"]))
    return shares


def _slim_enough(cohorts: Sequence[EntryCohort], values: Values) -> float:
    """A structure_scale at which few fish enter dead."""
    scale = values["structure_scale"]
    for _ in range(_MOST_SLIMMINGS):
        scale = float(f"{_SLIMMING_FACTOR * scale:.3g}")  # as the advice will print it
        shares = _dead_shares(cohorts, {**values, "structure_scale": scale})
        if max(shares.values(), default=0) <= _MANY_DEAD:
            break
    return scale


def check_numbers_of_fish(counts: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings) -> None:
    """Asks whether small abundances are an index, which if compared as numbers gives a fit that depends on its unit."""
    is_unsaid = settings.chosen_abundance() == "log" and settings.abundance_index is None
    if is_unsaid and len(counts) and counts["observed"].max() < _FEWEST_FISH:
        findings.problems.append(
            f"{FILE}, key abundance_index: the abundances would be compared as numbers of fish, but are small enough to"
            " be an index. If they are one, put abundance_index = true near the top, and remove any abundance key under"
            " [objective]. If they are numbers, put abundance_index = false."
        )


def filled_sentences(timeline: Timeline, targets: pd.DataFrame) -> list[str]:
    """A sentence on which drivers are the usual season and what rests on them, or none if no target does."""
    if "filled_share" not in targets:
        return []
    resting = targets[targets["filled_share"] > 0]
    year_classes = np.unique(resting["year_class"])
    noun = "year classes" if len(year_classes) > 1 else "year class"
    return [
        f"The usual season stands in for {_filled_periods(timeline)}. Those days bear on {len(resting)} of"
        f" {len(targets)} comparisons, and on every later result for {noun} {listed(year_classes, 40)}."
    ]


def _filled_periods(timeline: Timeline) -> str:
    """In words, when each driver is filled in. Drivers that have the same gaps are named together."""
    drivers_by_period: dict[str, list[str]] = {}
    for mark, is_marked in timeline.marks.items():
        driver = str(mark).split("_")[0]
        period = spans(timeline.table.index, is_marked)
        drivers_by_period.setdefault(period, []).append(driver)
    phrases = [f"{' and '.join(drivers)} from {period}" for period, drivers in sorted(drivers_by_period.items())]
    return "; ".join(phrases)


def note_filled_days(timeline: Timeline, targets: pd.DataFrame, findings: Findings) -> None:
    """Tells of drivers that are the usual season, with a warning if some comparison rests heavily on them."""
    for text in filled_sentences(timeline, targets):
        much_filled = targets[targets["filled_share"] >= _MUCH_FILLED]
        if much_filled.empty:
            findings.notes.append(text)
            continue
        entries = much_filled[["year_class", "entry_age"]].drop_duplicates().to_numpy()
        findings.warn(
            "usual-season",
            f"{text} A smooth year is not a typical one, and filled_share in residuals.csv shows how much rests on it."
            f" Add the missing days to the drivers. Or {exclusion_advice(entries)}",
        )
