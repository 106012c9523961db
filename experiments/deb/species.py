"""Whether a study's fish can be given a sandeel's body."""

import pandas as pd

from ...model.deb import Physiology
from ...observations import InputError
from ..study.settings import FILE
from .parameters import BOUNDS
from .settings import EnergyBudgetSettings

# Well above the North Sea's means. In condition, 100·g/cm³, sandeel are near 0.3, and sprat and herring near 0.7.
_MOST_FOR_SANDEEL = {"weight": (60.0, "g"), "length": (30.0, "cm"), "condition": (0.55, "× 0.01 g/cm³")}
_LARGER_AGES = 0.75  # the quantile, among the ages' sizes, that is set against those limits


def signs_of_another_species(means: pd.DataFrame) -> str:
    """In words, how the fish are too large or too stout for sandeel. It is empty if they are neither.

    Sizes are each age's median over the surveys, so that no stray row counts.
    """
    sizes = means.reindex(columns=["weight", "length"])
    by_age = sizes.groupby(means["age"]).median()
    typical = by_age.quantile(_LARGER_AGES).to_dict()
    condition = 100 * sizes["weight"] / sizes["length"] ** 3
    typical["condition"] = condition.dropna().median()
    signs = []
    for name, (most, unit) in _MOST_FOR_SANDEEL.items():
        if typical[name] > most:
            signs.append(f"a {name} of {typical[name]:.3g} {unit}, where sandeel stay under {most:g}")
    return "; and ".join(signs)


def check_species(means: pd.DataFrame, settings: EnergyBudgetSettings) -> None:
    """Refuses fish that are unlike sandeel, unless the study says so and gives constants of their own."""
    if settings.other_species:
        if not _has_its_own_constants(settings):
            raise InputError(
                f"{FILE}, key other_species: the constants are still a sandeel's. Give your species' own under"
                " [parameters], such as structure_scale, intake_scale, feeding_cost and buried_cost."
            )
        return
    signs = signs_of_another_species(means)
    if signs:
        raise InputError(
            f"These fish do not look like sandeel: they reach {signs}. The model would give them a sandeel's body, and"
            " bury them in the sand for most of the year, so a fit would mean nothing. Check the units, or use model ="
            f' "wisconsin" or "python". If they do live as sandeel do, put other_species = true near the top of {FILE},'
            " and give their own constants, such as structure_scale, under [parameters]."
        )


def _has_its_own_constants(settings: EnergyBudgetSettings) -> bool:
    """Whether the study changes or fits any of the constants that the model's authors held fixed."""
    for name, published in Physiology()._asdict().items():
        given = settings.parameters.get(name)
        if given is None or name in BOUNDS:
            continue
        is_fitted = given.lower is not None and given.upper is not None
        if is_fitted or given.value not in (None, published):
            return True
    return False
