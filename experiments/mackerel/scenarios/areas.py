"""Who holds the fish when: the share of the adult stock in each of a user's areas, by month."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import InputError
from ....observations.errors import listed
from ....observations.grids.geojson import is_inside, read_areas
from ..study import MackerelStudy

ELSEWHERE = "elsewhere"


def cells_in_areas(path: Path, label: str | None, centres: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """For each area of a GeoJSON file, which of the cells' centres (longitude, latitude) lie in it."""
    areas = {}
    for name, polygons in read_areas(path, label, notes).items():
        areas[name] = is_inside(polygons, centres)
    if not any(cells.any() for cells in areas.values()):
        raise InputError(
            f"{path.name}: no area holds any of the model's sea. GeoJSON gives longitude first: check that."
        )
    return areas


class AreaShares:
    """The share of the adults' biomass in each area, by month. A cell belongs where its centre lies.

    `areas` is a GeoJSON file, and `label` is the property that names an area in it.
    """

    def __init__(self, study: MackerelStudy, areas: Path, label: str | None = None) -> None:
        sea = study.environment.sea
        self._study = study
        self._is_sea = sea.world.cells["sea"]
        self.notes: list[str] = []
        centres = np.column_stack([sea.grid.lon.ravel(), sea.grid.lat.ravel()])
        self._areas = cells_in_areas(areas, label, centres[self._is_sea], self.notes)

        empty = [name for name, cells in self._areas.items() if not cells.any()]
        if empty:
            self.notes.append(f"These areas hold no cell's centre, so their share is 0: {listed(empty)}.")
        areas_per_cell = np.sum(list(self._areas.values()), axis=0)
        if areas_per_cell.max() > 1:
            self.notes.append("Some areas overlap, so the shares can add up to more than 100%.")
        self._areas.setdefault(ELSEWHERE, areas_per_cell == 0)
        self.description = (
            f"For each month, we found the share of the adults' biomass in each area of {areas.name}, over the years"
            " after spin-up. A cell of the model belonged where its centre lay."
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        results = self._study.run(values, rng)
        biomass = results.monthly_g[:, self._is_sea]
        total = biomass.sum(axis=1)
        shares = []
        for cells in self._areas.values():
            in_area = biomass[:, cells].sum(axis=1)
            with np.errstate(invalid="ignore"):  # the stock may have died out
                shares.append(100 * in_area / total)
        index = pd.MultiIndex.from_product([list(self._areas), range(1, 13)], names=["area", "month"])
        return {"area_shares": pd.DataFrame({"share_pct": np.ravel(shares)}, index)}
