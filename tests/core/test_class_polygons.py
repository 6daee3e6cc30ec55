import json

import numpy as np
import pytest
from osgeo import ogr

from quantimap.core import InputError
from quantimap.core.grid import Grid
from quantimap.core.raster.class_polygons import ClassPolygons, read_class_polygons
from quantimap.core.raster.crs import reproject

GRID = Grid("EPSG:32632", 500_000, 5_700_020, 10, 10, 2, 4)


def box(west, east, crs="EPSG:32632"):
    x, y = (
        500_000 + np.array([west, east, east, west, west]),
        5_700_000 + np.array([0, 0, 20, 20, 0]),
    )
    ring = reproject(np.column_stack([x, y]).astype(float), GRID.crs, crs)
    return {"type": "Polygon", "coordinates": [ring.tolist()]}


def shapes(count):
    return [bytes(ogr.CreateGeometryFromJson(json.dumps(box(0, 10))).ExportToWkb())] * count


def test_a_file_in_another_crs_is_burnt_by_its_one_text_field(tmp_path):
    features = [
        {"type": "Feature", "properties": {"area": i, "rock": rock}, "geometry": shape}
        for i, (rock, shape) in enumerate(
            (rock, box(west, east, "EPSG:4326"))
            for rock, west, east in (("shale", 0, 20), ("löss ", 20, 30), (None, 30, 40))
        )
    ]
    path = tmp_path / "geology.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    classes = read_class_polygons(path)
    assert (classes.name, classes.labels) == ("geology", ("löss", "shale"))
    np.testing.assert_array_equal(classes.burn(GRID), [[1, 1, 0, np.nan]] * 2)


def test_with_several_text_fields_the_user_is_asked_which():
    cells = {"fid": [1, 2], "rock": ["a", "b"], "age": ["old", "old"], "code": [7, 8]}
    with pytest.raises(InputError, match="Which field.*rock, age, code"):
        ClassPolygons.of("map", "", shapes(2), cells)
    assert ClassPolygons.of("map", "", shapes(2), cells, ["soil", "CODE"]).labels == ("7", "8")


def test_without_text_the_one_field_of_whole_numbers_holds_the_classes():
    cells = {"fid": [1, 2], "area": [0.5, 3.25], "unit": [4, None]}
    assert ClassPolygons.of("map", "", shapes(2), cells).labels == ("4",)
