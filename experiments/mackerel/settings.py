"""The keys of a mackerel study.toml."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from ...model.mackerel.sea import Box, Point
from ...observations import Layout
from ..study.settings import Section, Settings

Recruitment = Literal["forced", "ricker", "emergent"]


def recruitment_code(recruitment: Recruitment) -> int:
    """The number by which the model knows that kind of recruitment."""
    return get_args(Recruitment).index(recruitment)


def _checked_box(box: Box) -> Box:
    west, east, south, north = box
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise ValueError("a box is [west, east, south, north] in degrees, with west negative")
    return box


CheckedBox = Annotated[Box, AfterValidator(_checked_box)]


class SeaSettings(Section):
    """The keys under [sea], which are the fields of the model's `Geography`."""

    domain: CheckedBox
    # Migrating fish must be able to reach the next cell in a step.
    cell_km: float = Field(60.0, ge=15, le=100)
    shelf_edge: list[CheckedBox]
    shelf_depth_m: tuple[float, float] = (50.0, 550.0)
    nursery: list[CheckedBox]
    nursery_depth_m: PositiveFloat = 200.0
    wintering: list[CheckedBox]
    spawning: list[CheckedBox]
    staging_south_of: float
    avoided_on_the_way_to_spawn: list[CheckedBox] = []
    closable: list[CheckedBox] = []
    spawning_destination: Point
    feeding_destination: Point


class FutureSettings(Section):
    """The keys under [future], for the experiments that run the stock on beyond its assessment."""

    until_year: int | None = Field(default=None, le=2250)
    reference_years: tuple[int, int] | None = None
    reference_ages: tuple[NonNegativeInt, NonNegativeInt] = (4, 8)
    fishing: dict[str, NonNegativeFloat] = Field(default={"none": 0.0, "F_MSY": 0.23, "F_lim": 0.46}, min_length=1)


class MackerelSettings(Settings):
    """The keys at the top level, and the layout of each table."""

    first_year: int | None = None
    last_year: int | None = None
    spin_up_years: NonNegativeInt = 10
    stock_share: float = Field(1.0, gt=0, le=1)
    scale_observed_ssb: bool = True
    monthly_forcing: bool = False
    recruitment: Recruitment = "forced"
    foraging: Literal["gradient", "ideal-free", "random"] = "gradient"
    starvation: bool = True
    per_cohort: int = Field(70, ge=10, le=10_000)
    weight_ages: tuple[NonNegativeInt, NonNegativeInt] = (3, 12)
    weights: dict[Literal["ssb", "weight"], NonNegativeFloat] = {}
    sea: SeaSettings
    future: FutureSettings = FutureSettings()
    elevation: Layout = Layout()
    forcing: Layout = Layout()
    temperature: Layout = Layout()
    chlorophyll: Layout = Layout()
    currents: Layout = Layout()
    assessment: Layout = Layout()
    ssb: Layout = Layout()
