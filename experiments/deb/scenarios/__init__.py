"""What `sandeel experiment` can run on an energy-budget study."""

from .decades import Climate
from .hindcasts import Diet, DriverEffects, Mortality
from .projections import Projection, Scenario

EXPERIMENTS = {
    "mortality": Mortality,
    "drivers": DriverEffects,
    "projection": Projection,
    "diet": Diet,
    "scenario": Scenario,
    "climate": Climate,
}
