import numpy as np
from osgeo import ogr

from quantimap.core import Context
from quantimap.core.tables.geopackage import append_points


def test_names_and_values_that_look_like_sql_stay_text(tmp_path):
    path, hostile = tmp_path / "points.gpkg", """a") VALUES (1); DROP TABLE gpkg_contents; --'$x"""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer(
        'the "points"', geom_type=ogr.wkbPoint, options=["SPATIAL_INDEX=NO"]
    )
    layer.CreateField(ogr.FieldDefn(hostile, ogr.OFTString))
    del layer, dataset

    append_points(path, np.array([[1.0, 2.0]]), {hostile: [hostile]}, Context())

    dataset = ogr.Open(str(path))
    (feature,) = dataset.GetLayer(0)
    assert feature.items() == {hostile: hostile}
    assert feature.GetGeometryRef().GetPoint_2D() == (1, 2)
