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
from .inputs.cohorts import EntryCohort
from .inputs.timeline import Timeline
from .settings import EnergyBudgetSettings

# A year class of even one small bank is numbered in millions.
_FEWEST_FISH = 1e5
# Well above the North Sea's means. In condition, 100·g/cm³, sandeel are near 0.3, and sprat and herring near 0.7.
_MOST_FOR_SANDEEL = {"weight": (60.0, "g"), "length": (30.0, "cm"), "condition": (0.55, "× 0.01 g/cm³")}
_MUCH_FILLED = 0.25


def note_entry_sizes(cohorts: Sequence[EntryCohort], values: Values, findings: Findings) -> None:
    shape, counts, shares = shape_of(values), [], {}
    if estimated := sum(cohort.lacks_a_size for cohort in cohorts):
        findings.notes.append(
            f"{estimated} of {len(cohorts)} cohorts enter without a length or a weight. It is taken from weight (g) ="
            f" {shape.length_weight_a:g} × length (cm) ^ {shape.length_weight_b:g}. To change or fit that, see the"
            " parameters length_weight_a and length_weight_b."
        )
    for cohort in cohorts:
        entering = cohort.entering(0, np.empty(0))
        dead = ~(energy_content(physiology_of(values), *entering.sizes(shape))[0] > 0)
        counts.append((dead.sum(), len(dead)))
        if dead.any():
            shares[cohort.label] = entering.number[dead].sum() / entering.number.sum()
    if shares:
        dead_classes, classes = np.sum(counts, axis=0)
        where = listed(f"{share:.1%} of {label}" for label, share in shares.items())
        (findings.warnings if max(shares.values()) > 0.05 else findings.notes).append(
            f"{dead_classes} of {classes} size classes are too light for their length to have a reserve, and enter"
            f" dead: {where}."
        )


def check_numbers_of_fish(counts: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings) -> None:
    """An index that is compared as numbers gives a fit that depends on its unit."""
    is_unsaid = settings.chosen_abundance() == "log" and settings.abundance_index is None
    if is_unsaid and len(counts) and counts["observed"].max() < _FEWEST_FISH:
        findings.problems.append(
            f"{FILE}, key abundance_index: the abundances would be compared as numbers of fish, but are small enough to"
            " be an index. If they are one, put abundance_index = true near the top, and remove any abundance key under"
            " [objective]. If they are numbers, put abundance_index = false."
        )


def species_warnings(means: pd.DataFrame) -> list[str]:
    """From each age's median over the surveys, so that no stray row sets it off."""
    sizes = means.assign(condition=100 * means["weight"] / means["length"] ** 3)[list(_MOST_FOR_SANDEEL)]
    typical = sizes.groupby(means["age"]).median().quantile(0.75).to_dict() | {"condition": sizes["condition"].median()}
    signs = [
        f"a {name} of {typical[name]:.3g} {unit}, where sandeel stay under {most:g}"
        for name, (most, unit) in _MOST_FOR_SANDEEL.items()
        if typical[name] > most
    ]
    if not signs:
        return []
    return [
        f"These fish do not look like sandeel: they reach {'; and '.join(signs)}. The model gives them a sandeel's"
        " body, and buries them in the sand for most of the year, so a good fit would mean nothing. Check the units,"
        ' or write a model of your own, with model = "python".'
    ]


def filled_sentences(timeline: Timeline, targets: pd.DataFrame) -> list[str]:
    """Which drivers are the usual season, and what rests on them."""
    if "filled_share" not in targets:
        return []
    dates, resting = timeline.table.index, targets[targets["filled_share"] > 0]
    periods = pd.Series({str(mark).split("_")[0]: spans(dates, own) for mark, own in timeline.marks.items()})
    where = "; ".join(f"{' and '.join(own.index)} from {period}" for period, own in periods.groupby(periods))
    classes = np.unique(resting["year_class"])
    return [
        f"The usual season stands in for {where}. Those days bear on {len(resting)} of {len(targets)} comparisons, and"
        f" on every later result for year class{'es' if len(classes) > 1 else ''} {listed(classes, 40)}."
    ]


def note_filled_days(timeline: Timeline, targets: pd.DataFrame, findings: Findings) -> None:
    for text in filled_sentences(timeline, targets):
        if targets["filled_share"].max() < _MUCH_FILLED:
            findings.notes.append(text)
        else:
            findings.warnings.append(
                f"{text} A smooth year is not a typical one, so see filled_share in residuals.csv, or leave those year"
                f" classes out with an [[exclude]] in {FILE}."
            )
