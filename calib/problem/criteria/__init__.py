"""What a search makes small."""

from .base import Criterion, PilotEstimates, is_random
from .choice import CRITERIA, CriterionName, check_estimable, criterion_of, exact_of, given_priors, unused_by
from .deviance import Deviance, Posterior, deviance_of
from .error import Error

__all__ = [
    "CRITERIA",
    "Criterion",
    "CriterionName",
    "Deviance",
    "Error",
    "PilotEstimates",
    "Posterior",
    "check_estimable",
    "criterion_of",
    "deviance_of",
    "exact_of",
    "given_priors",
    "is_random",
    "unused_by",
]
