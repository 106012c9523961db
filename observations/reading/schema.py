"""What a table must hold, and how a user says where to find it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, NonNegativeInt

from .dates import DateOrder

# A command line has no lists, so "site,year" stands for one.
Headers = Annotated[list[str], BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given)]


@dataclass(frozen=True)
class Column:
    """One column of a checked table. With `units`, its name is a stem and our unit, as in length_cm."""

    name: str
    kind: Literal["number", "whole", "date", "text"] = "number"
    units: Mapping[str, float] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()  # other stems
    optional: bool = False  # the column may be absent
    blanks: bool = False  # cells may be missing
    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    is_rare: bool = False  # so its absence is not worth a note
    unit_like: tuple["Column", ...] = ()  # if its header has no unit, it takes that of the first of these that is there
    is_label: bool = False  # so "none" is a name like any other

    @property
    def stem(self) -> str:
        return self.name.removesuffix(f"_{next(iter(self.units))}") if self.units else self.name

    def headers(self) -> dict[str, str | None]:
        """Each header that means this column, with the unit that it states. The most specific come first."""
        stems = (self.stem, *self.aliases)
        return {f"{stem}_{unit}": unit for stem in stems for unit in self.units} | dict.fromkeys(stems)


class Layout(BaseModel):
    """Settings for a table that does not explain itself. `columns` and `units` are keyed by our names or stems."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    keeps_plus_group: ClassVar[bool] = False  # as its first age, for a study that follows no year class by a model

    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: DateOrder | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    where: dict[str, str | float | list[str | float]] = {}
    pool: Headers = []  # columns whose species, sites or series are merged on purpose
    labels: Headers = []  # columns whose cells are names, to keep just as they are typed
    comments: bool | None = None  # whether a full row that begins with # is one
    missing: list[str | float] = []
    skip_incomplete: bool = False
    day: str | list[str] | None = None
    matrix: str | None = None
    plus_group: NonNegativeInt | bool | None = None  # the age of a matrix's, where it is not marked; true is the oldest
