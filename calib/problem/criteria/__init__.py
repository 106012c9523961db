"""What a search makes small."""

from .base import Criterion, PilotEstimates, is_random
from .choice import CRITERIA, CriterionName, check_estimable, criterion_of, exact_of, given_priors, unused_by
from .deviance import Deviance, deviance_of
from .error import Error
from .posterior import Posterior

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
