import json

import numpy as np
import pytest

from sandeel.observations import InputError
from sandeel.observations.grids.geojson import is_inside, read_areas

RING = [[0, 50], [5, 50, 12.5], [5, 60], [0, 60], [0, 50]]
BOX, POINT = {"type": "Polygon", "coordinates": [RING]}, {"type": "Point", "coordinates": [1, 55]}


def feature(geometry=BOX, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


def parts(*geometries):
    return {"type": "GeometryCollection", "geometries": geometries}


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (BOX, ["area 1"]),
        (parts(POINT, parts(BOX)), ["area 1"]),
        (feature({"type": "MultiPolygon", "coordinates": [[], [RING]]}, name="a"), ["a"]),
        (feature() | {"id": 0}, ["0"]),
        (collection(feature(None, name="x"), feature(POINT, name="y"), feature(name="a")), ["a"]),
        (collection(feature(name=None, geoname="a"), feature(name=""), feature(name=None)), ["a", "area 2", "area 3"]),
    ],
)
def test_every_valid_form(tmp_path, content, names):
    (tmp_path / "areas.json").write_text(json.dumps(content))
    areas = read_areas(tmp_path / "areas.json", None, [])
    assert list(areas) == names
    assert all(is_inside(own, np.array([[1, 55], [6, 55]])).tolist() == [True, False] for own in areas.values())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 100_000 + "]" * 100_000, "nested more than"),
        ('{"type": ' + "9" * 5000 + "}", "hundreds of digits"),
        (json.dumps({"type": "x" * 100_000}), "must be GeoJSON"),
        (json.dumps(POINT), "it has none"),
    ],
    ids=["deep", "huge", "long", "point"],
)
def test_a_refusal_is_short(tmp_path, text, words):
    (tmp_path / "areas.json").write_text(text)
    with pytest.raises(InputError, match=words) as caught:
        read_areas(tmp_path / "areas.json", None, [])
    assert len(str(caught.value)) < 1100
