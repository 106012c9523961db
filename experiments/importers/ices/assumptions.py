"""What an import has to assume, since the files do not say it."""

from typing import Any, Literal

from pydantic import Field, field_validator

from ...deb.settings import Day
from ...study.settings import Section


class Assumptions(Section):
    """The settings of an import. The descriptions of the days are copied into study.toml."""

    latitude: float = Field(56.5, ge=-90, le=90, description="degrees north, for day length")
    weights: Literal["stock", "catch"] = Field("stock", description="which weights to use")
    weights_file: str | None = Field(None, description="where the files do not show which holds the weights")
    mortality_file: str | None = Field(None, description="the same, for natural mortality")
    survey_files: list[str] = Field([], description="the same, for surveys")
    plus_group: bool | None = Field(None, description="whether the oldest age of the weights is one")
    survey_plus_groups: list[str] = Field([], description="surveys whose own oldest age is a plus group")
    first_quarter: int | None = Field(None, ge=1, le=4, description="the calendar quarter of the first of 4 seasons")
    first_half: Day = Field("05-15", description="weights of the first half-year, when the fishery peaks")
    settlement: Day = Field("06-15", description="weights of age 0 in the first half-year, caught only at its end")
    second_half: Day = Field("08-15", description="weights of the second half-year")
    dredge: Day = Field("12-01", description="an index of two ages, taken as the dredge survey's ages 0 and 1")
    spring: Day = Field("04-25", description="an index of three ages, taken as the spring fishery's ages 1 to 3")

    @field_validator("survey_files", "survey_plus_groups", mode="before")
    @classmethod
    def _parted_by_commas(cls, names: Any) -> Any:
        """Splits a list that the command line gives as one text."""
        if isinstance(names, str):
            return [name.strip(" \"'") for name in names.strip("[]").split(",")]
        return names
