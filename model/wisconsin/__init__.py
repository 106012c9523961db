"""The Wisconsin bioenergetics model (Kitchell et al. 1977; Hanson et al. 1997): one fish, one day at a time."""

from .growth import BUDGET, DAY, Ration, grow
from .species import CONSTANTS, FORMS, as_record, needed_by

__all__ = ["BUDGET", "CONSTANTS", "DAY", "FORMS", "Ration", "as_record", "grow", "needed_by"]
