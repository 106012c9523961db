"""The defaults that the calendar and the error of MacDonald et al. (2018) bring: those of their program."""

from typing import Any

from ...calib.problem.parameters import split_name
from .settings import EnergyBudgetSettings

# The families of parameters that only a likelihood has.
_OF_THE_ERRORS = ("spread", "survey_spread", "correlation", "survey_correlation", "gear_effect")
# Parts of the likelihood that are off unless the study asks for them.
_NOT_THE_AUTHORS = {"gear_effect", "survey_effect_on_numbers", "sample_size"}


def with_authors_ways(settings: EnergyBudgetSettings) -> EnergyBudgetSettings:
    """The settings with the authors' defaults, if the study uses their calendar. A key that it gives is kept."""
    if settings.calendar != "macdonald":
        return settings
    settings = _with_plain_errors(settings)
    ways: dict[str, Any] = {"solver": "daily", "limit_gonads": False}
    wants_error = settings.criterion is None and not _needs_a_likelihood(settings)
    if wants_error or settings.criterion == "error":
        ways |= {"criterion": "error", "count_entry_once": False}
    changes = {key: value for key, value in ways.items() if key not in settings.model_fields_set}
    if settings.abundance_index is None and settings.objective.abundance is None:
        changes["objective"] = settings.objective.model_copy(update={"abundance": "log"})
    return settings.model_copy(update=changes)


def _with_plain_errors(settings: EnergyBudgetSettings) -> EnergyBudgetSettings:
    """Without those parts of the errors that the authors' study lacks, unless it asks for them."""
    changes: dict[str, Any] = {"likelihood": settings.likelihood.off_unless_asked(_NOT_THE_AUTHORS)}
    if "common_survival" not in settings.model_fields_set:
        changes["common_survival"] = False
    return settings.model_copy(update=changes)


def _needs_a_likelihood(settings: EnergyBudgetSettings) -> bool:
    """Whether the study gives anything that the authors' error has no use for."""
    parts = settings.likelihood
    changed_parts = parts.model_dump(exclude_defaults=True, exclude=_NOT_THE_AUTHORS)
    added_parts = parts.model_dump(exclude_unset=True, include=_NOT_THE_AUTHORS)
    if settings.priors_from or changed_parts or any(added_parts.values()):
        return True
    for name, given in settings.parameters.items():
        family = split_name(name)[0]
        if given.prior or given.random or family in _OF_THE_ERRORS:
            return True
    return False
