"""Named areas from GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..reading.decoding import decode, read_bytes
from ..reading.nested import parsed

Polygon = list[np.ndarray]  # rings of longitude and latitude: the outline, and then any holes
_NAMES = ("name", "geoname", "territory1", "area", "area_full", "label", "id")
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")


def read_areas(path: Path, label: str | None, notes: list[str]) -> dict[str, list[Polygon]]:
    """Features of one name are one area. `label` is the property that names them."""
    text, areas, passed = decode(read_bytes(path), path.name, notes), dict[str, list[Polygon]](), []
    try:
        content = parsed(json.loads, text, path.name)
        features = content.get("features", [content])
        offered = dict.fromkeys(key for feature in features for key in _properties(feature))
        if label and label.casefold() not in offered:
            raise InputError(f'{path.name}: it has no property "{label}", only {listed(offered)}. Choose one of those.')
        for number, feature in enumerate(features, start=1):
            given = map(_properties(feature).get, [label.casefold()] if label else _NAMES)
            name = next((str(own) for own in given if own is not None and str(own).strip()), f"area {number}")
            if polygons := list(_polygons(feature.get("geometry", feature))):
                areas.setdefault(name, []).extend(polygons)
            else:
                passed.append(name)
        if not areas:
            raise ValueError("it has none")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path.name}: it must be GeoJSON of polygons, in degrees ({error}). Export it as WGS 84."
        ) from None
    if passed:
        notes.append(f"{path.name}: passed over features that enclose no area: {listed(passed)}.")
    return areas


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    own = {key.casefold(): value for key, value in (feature.get("properties") or {}).items()}
    return own | ({"id": feature["id"]} if "id" in feature and own.get("id") is None else {})


def _polygons(geometry: dict[str, Any] | None) -> Iterator[Polygon]:
    if geometry is None or (kind := geometry["type"]) in _WITHOUT_AREA:
        return
    if kind == "GeometryCollection":
        yield from (polygon for own in geometry["geometries"] for polygon in _polygons(own))
        return
    if kind not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"it has a {kind}")
    for rings in filter(None, [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]):
        polygon = [np.array([position[:2] for position in ring], dtype=float) for ring in rings if ring]
        if any(ring.shape[1] < 2 or np.any(np.abs(ring) > [360, 90]) for ring in polygon):
            raise ValueError("its coordinates are not longitude and latitude")
        yield from [polygon] if polygon else []


def is_inside(polygons: list[Polygon], points: np.ndarray) -> np.ndarray:
    from matplotlib.path import Path as Outline

    inside = np.zeros(len(points), dtype=bool)
    for polygon in polygons:
        for turn in (0, 360):
            outer, *holes = (Outline(ring).contains_points(np.add(points, [turn, 0])) for ring in polygon)
            inside |= outer & ~np.any([np.zeros_like(outer), *holes], axis=0)
    return inside
