"""The grid, its regions, and the distance maps that guide migration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..daylight import daylight_share
from .records import CELL, FAR, World

Box = tuple[float, float, float, float]  # west, east, south, north
Point = tuple[float, float]  # longitude, latitude
_MID_MONTHS = np.array([15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349])


class Geography(NamedTuple):
    """A region is the sea in any of its boxes."""

    domain: Box
    cell_km: float
    shelf_edge: Sequence[Box]
    shelf_depth_m: tuple[float, float]
    nursery: Sequence[Box]
    nursery_depth_m: float
    wintering: Sequence[Box]
    spawning: Sequence[Box]
    staging_south_of: float
    avoided_on_the_way_to_spawn: Sequence[Box]
    closable: Sequence[Box]
    spawning_destination: Point
    feeding_destination: Point


class Grid:
    """Square cells on a Lambert equal-area projection about the domain's middle. Arrays are (row, column)."""

    def __init__(self, domain: Box, cell_km: float) -> None:
        from pyproj import Proj

        west, east, south, north = domain
        self.cell_km = cell_km
        self._projection = Proj(
            proj="laea", lon_0=(west + east) / 2, lat_0=(south + north) / 2, ellps="WGS84", units="km"
        )
        x, y = self._projection(*np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41)))
        # A spare cell on each side is land, so that every sea cell has neighbours.
        self._corner = np.array([x.min(), y.min()]) - cell_km
        columns, rows = (np.arange(np.ceil(np.ptp(axis) / cell_km) + 2) + 0.5 for axis in (x, y))
        x, y = np.meshgrid(self._corner[0] + columns * cell_km, self._corner[1] + rows * cell_km)
        self.lon, self.lat = self._projection(x, y, inverse=True)
        self.in_domain = self.inside([domain])

    def inside(self, boxes: Sequence[Box]) -> np.ndarray:
        found = np.zeros(self.lon.shape, dtype=bool)
        for west, east, south, north in boxes:
            found |= (west <= self.lon) & (self.lon <= east) & (south <= self.lat) & (self.lat <= north)
        return found

    def position(self, lon: np.ndarray | float, lat: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """In cells from the south-west corner: across, then up."""
        x, y = self._projection(lon, lat)
        return (x - self._corner[0]) / self.cell_km, (y - self._corner[1]) / self.cell_km


@dataclass(frozen=True)
class Sea:
    grid: Grid
    world: World
    daylight: np.ndarray  # (month, cell)


def build_sea(geography: Geography, grid: Grid, elevation_m: np.ndarray) -> Sea:
    """From the elevation at each cell. Raises ValueError if a region is empty or the shelf edge is broken."""
    from scipy import ndimage

    labels = ndimage.label(grid.in_domain & (elevation_m < 0))[0]
    sea = (
        (labels > 0) & (labels == np.argmax(np.bincount(labels.ravel())[1:], axis=0) + 1)
        if labels.any()
        else labels > 0
    )
    shallowest, deepest = geography.shelf_depth_m
    cells = np.zeros(sea.shape, CELL)
    cells["sea"], cells["latitude"] = sea, grid.lat
    cells["open_water"] = ndimage.binary_erosion(sea)
    cells["shelf"] = sea & grid.inside(geography.shelf_edge) & (shallowest <= -elevation_m) & (-elevation_m <= deepest)
    cells["nursery"] = sea & grid.inside(geography.nursery) & (-elevation_m <= geography.nursery_depth_m)
    for field, boxes in (
        ("wintering", geography.wintering),
        ("in_spawning_boxes", geography.spawning),
        ("closable", geography.closable),
    ):
        cells[field] = sea & grid.inside(boxes)
    cells["spawning"] = cells["shelf"] & cells["in_spawning_boxes"]
    cells["staging"] = cells["spawning"] & (grid.lat < geography.staging_south_of)
    for name in ("sea", "shelf", "nursery", "wintering", "spawning", "staging"):
        if not cells[name].any():
            raise ValueError(f"the {name} region has no cells")

    corridor = cells["shelf"] & ~grid.inside(geography.avoided_on_the_way_to_spawn)
    north, south = (
        _nearest_to(grid, corridor, point) for point in (geography.feeding_destination, geography.spawning_destination)
    )
    cells["to_north"] = _steps_from(north, sea, diagonal=False)
    # In places the shelf edge is so narrow that its cells touch only at their corners.
    cells["to_south"] = _steps_from(south, corridor, diagonal=True)
    if cells["to_south"][north] == FAR:
        raise ValueError("the shelf edge does not link the two destinations")
    for field, region in (("nearest_corridor", cells["to_south"] < FAR), ("nearest_nursery", cells["nursery"])):
        nearest = ndimage.distance_transform_edt(~region, return_distances=False, return_indices=True)
        cells[field] = np.ravel_multi_index(tuple(nearest), sea.shape)
    poleward = np.array(grid.position(grid.lon, grid.lat + 0.01)) - grid.position(grid.lon, grid.lat)
    cells["north_x"], cells["north_y"] = poleward / np.hypot(*poleward)

    height, width = sea.shape
    across, up = (axis.ravel() for axis in np.meshgrid(np.arange(-width, width + 1), np.arange(-height, height + 1)))
    offsets = np.column_stack([across, up, np.hypot(across, up)])[np.argsort(np.hypot(across, up), kind="stable")]
    regions = (np.flatnonzero(cells[name]) for name in ("nursery", "wintering", "spawning"))
    world = World(cells.ravel(), width, height, float(grid.cell_km), offsets, *regions)
    return Sea(grid, world, daylight_share(_MID_MONTHS[:, None], grid.lat.ravel()))


def _nearest_to(grid: Grid, region: np.ndarray, point: Point) -> tuple[int, int]:
    (x, y), (rows, columns) = grid.position(*point), np.indices(region.shape)
    row, column = np.unravel_index(
        np.argmin(np.where(region, np.hypot(columns + 0.5 - x, rows + 0.5 - y), np.inf)), region.shape
    )
    return int(row), int(column)


def _steps_from(start: tuple[int, int], passable: np.ndarray, diagonal: bool) -> np.ndarray:
    """Breadth-first distances, counting the start as 1."""
    from scipy import ndimage

    steps, front = np.full(passable.shape, FAR), np.zeros(passable.shape, dtype=bool)
    front[start], distance = True, 1
    while front.any():
        steps[front], distance = distance, distance + 1
        front = (
            ndimage.binary_dilation(front, ndimage.generate_binary_structure(2, 1 + diagonal))
            & passable
            & (steps == FAR)
        )
    return steps
