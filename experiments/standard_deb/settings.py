"""The keys of its study.toml."""

import datetime as dt

from pydantic import Field, PositiveFloat, field_validator

from ...observations import Layout
from ..own.observations import ObservationsLayout
from ..study.settings import LikelihoodSettings, Settings
from ..weight_at_age.surveys import SizesLayout

COLDEST_C = -3
WARMEST_C = 50


class FishLayout(SizesLayout):
    """The keys under [fish]. A plus group has no one age, so it is left out."""

    keeps_plus_group = False


class StandardDebSettings(Settings):
    temp_c: float | None = Field(default=None, ge=COLDEST_C, le=WARMEST_C)
    born: str | None = None  # the day of the year on which the surveyed fish begin to feed
    max_gap: PositiveFloat | None = None
    observations: Layout = Layout()
    fish: FishLayout = FishLayout()
    drivers: ObservationsLayout = ObservationsLayout()
    likelihood: LikelihoodSettings = LikelihoodSettings()

    @field_validator("born")
    @classmethod
    def _is_a_day(cls, given: str) -> str:
        try:
            return f"{dt.datetime.strptime(f'2001-{given}', '%Y-%m-%d'):%m-%d}"
        except ValueError:
            raise ValueError('it should be a month and a day, such as "04-15"') from None
