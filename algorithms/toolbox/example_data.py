"""quantimap:exampledata"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsRectangle,
    QgsWkbTypes,
)

from ...core.jobs import example
from ...core.jobs.workspace import Workspace
from ...core.raster.whole import write_whole
from ..framework import builders as make
from ..framework.base import PLUGIN_FOLDER, Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..outputs.destinations import Outputs
from ..outputs.fields import joined_fields, new_field
from ..outputs.styles import outline_style, raster_style, sample_style

_VECTORS = {
    "SAMPLES": ("meuse_samples", tr("Meuse samples")),
    "PROFILES": ("synthetic_profiles", tr("Synthetic horizons")),
    "FIELDS": ("synthetic_fields", tr("Synthetic fields")),
}
_METALS = ("cadmium", "copper", "lead", "zinc")
_STYLES = {
    "SAMPLES": sample_style({name: f"{name} (mg/kg)" for name in _METALS}),
    "FIELDS": outline_style(),
}


class ExampleDataAlgorithm(Algorithm):
    algorithm_id = "exampledata"
    title = tr("Example data")
    section = Group.PREPARE
    keywords = ("meuse", "sample", "demo", "tutorial")
    help_text = tr(
        "Writes and loads a small data set to try the plugin on: 155 topsoil samples from the "
        "flood plain of the Meuse, with three covariate rasters.\n"
        "To make a first map, run the Spatial forest on the field zinc, with river_distance as "
        "the covariate, and flooding_class and soil_class as class rasters.\n"
        "The soil profiles and the fields are synthetic: made up for trying the algorithms for "
        "depth and for means over polygons. The file synthetic_laboratory.csv holds the same "
        "profiles, for trying the import.\n"
        "Data of Rikken and Van Rijn (1993), from the R package sp."
    )

    def definitions(self) -> list[Any]:
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder for the example"))
        return [make.described(folder, tr("Files of the same names are replaced."), False)]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        for name, (_, title) in _VECTORS.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, title))
        for name in example.RASTERS:
            self.addOutput(QgsProcessingOutputRasterLayer(name.upper(), name))
        self.addOutput(QgsProcessingOutputFile("TABLE", tr("Synthetic horizons, as a CSV file")))

    def flags(self) -> Any:
        # A CRS that QGIS first meets on a worker thread loses its definition, for every layer of
        # the session, when that thread ends. In an empty project this would be the first meeting.
        return super().flags() | self.Flag.FlagNoThreading

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        meuse = example.Meuse.read(PLUGIN_FOLDER / "examples" / "meuse")
        folder = Path(outputs.path("OUTPUT", required=True))
        paths = {name: str(folder / f"{stem}.gpkg") for name, (stem, _) in _VECTORS.items()}
        outputs.arrival.group = tr("Quantimap example")
        for name, columns in (
            ("SAMPLES", meuse.samples),
            ("PROFILES", meuse.profiles()),
            ("FIELDS", meuse.fields()),
        ):
            _write_table(outputs, paths[name], columns)
            outputs.arrival.add(paths[name], name)
            outputs.present(
                paths[name], _VECTORS[name][0], _STYLES.get(name, ""), name == "SAMPLES"
            )
        for name, (column, product) in example.RASTERS.items():
            path = paths[name.upper()] = str(folder / f"{name}.tif")
            write_whole(
                outputs.staging.path(path), example.GRID, meuse.raster(column)[None], [name]
            )
            outputs.arrival.add(path, name.upper())
            outputs.present(path, name, raster_style(product, 0, 1), product.scale != "classes")
        paths["TABLE"] = str(folder / "synthetic_laboratory.csv")
        outputs.staging.write_text(paths["TABLE"], meuse.laboratory_table())
        return paths


def _write_table(outputs: Outputs, path: str, columns: dict[str, np.ndarray]) -> None:
    """Points from the columns x and y, or rectangles from the column "box"."""
    columns = dict(columns)
    if "box" in columns:
        kind = QgsWkbTypes.Type.Polygon
        shapes = [QgsGeometry.fromRect(QgsRectangle(*box)) for box in columns.pop("box").tolist()]
    else:
        kind, places = QgsWkbTypes.Type.Point, zip(columns.pop("x"), columns.pop("y"))
        shapes = [QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in places]
    kinds = {name: str if cells.dtype.kind == "U" else float for name, cells in columns.items()}
    fields = joined_fields([], (new_field(name, kind) for name, kind in kinds.items()))
    features = [QgsFeature(fields) for _ in shapes]
    rows = zip(*(cells.tolist() for cells in columns.values()))
    for feature, shape, row in zip(features, shapes, rows):
        feature.setGeometry(shape)
        feature.setAttributes([cell if cell == cell else None for cell in row])
    crs = QgsCoordinateReferenceSystem(example.GRID.crs)
    outputs.file_sink(path, fields, kind, crs).add(features)
