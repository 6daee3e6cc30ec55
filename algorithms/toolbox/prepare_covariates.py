"""quantimap:preparecovariates"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
)

from ...core.errors import InputError
from ...core.jobs.preparing import PrepareSettings, Terrain, prepare_covariates
from ...core.jobs.workspace import Workspace
from ...core.model import Product
from ...core.raster.source import Band
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.rasters import class_fields, layer_bands
from ..inputs.shapes import class_polygons, layer_features
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.styles import raster_style

_INPUTS = ("DEM", "POLYGONS", "DISTANCE_TO", "IMAGE")


class PrepareCovariates(Algorithm):
    algorithm_id = "preparecovariates"
    title = tr("Prepare covariates")
    section = Group.PREPARE
    keywords = ("dem", "slope", "wetness", "twi", "tpi", "ndvi", "distance", "rasterize", "geology")
    help_text = tr(
        "Makes covariate rasters from what you have: terrain from a DEM, classes from polygons "
        "such as a geological map, distances to rivers or any features, and NDVI from an image. "
        "Give any of these, in any CRS.\n"
        'The rasters share one grid. Choose them all as "Covariate rasters" when you map: those '
        "of classes are marked, and are recognised with their names.\n"
        "Slope after Horn (1981); wetness after Beven and Kirkby (1979) and Quinn et al. (1991)."
    )

    def definitions(self) -> list[Any]:
        measures = [
            tr("Elevation"),
            tr("Slope"),
            tr("Northness and eastness"),
            tr("Profile and plan curvature"),
            tr("Topographic position"),
            tr("Wetness index"),
        ]
        band_help = tr("Its name or number in the image. Not needed if the band's name says so.")
        folder = QgsProcessingParameterFolderDestination(
            "OUTPUT_FOLDER", tr("Folder of covariates")
        )
        return [
            make.raster(
                "DEM",
                tr("Elevation model"),
                tr("For the wetness index, it should take in the slopes above your area."),
                optional=True,
            ),
            make.choice(
                "TERRAIN",
                tr("Derive from it"),
                tr("A forest copes well with covariates that turn out not to matter."),
                measures,
                [int(measure) for measure in Terrain],
                advanced=False,
            ),
            _vectors(
                "POLYGONS",
                tr("Polygons of classes"),
                tr("Such as geology or land use. Each layer becomes a raster of named classes."),
                "Polygon",
            ),
            make.text(
                "CLASS_FIELD",
                tr("Class field of polygons"),
                tr("Needed if a layer has several text fields. Part several names by commas."),
                advanced=False,
            ),
            _vectors(
                "DISTANCE_TO",
                tr("Features to measure distance to"),
                tr("Such as rivers. Each layer gives the metres to its nearest feature."),
                "AnyGeometry",
            ),
            make.raster(
                "IMAGE", tr("Image for NDVI"), tr("With a red and a near-infrared band."), True
            ),
            make.text("RED_BAND", tr("Red band"), band_help, advanced=False),
            make.text("NIR_BAND", tr("Near-infrared band"), band_help, advanced=False),
            make.text(
                "RADII",
                tr("Radii of topographic position (m)"),
                tr("Such as 100,300,1000. By default about 4, 12 and 40 cells."),
            ),
            make.number(
                "Z_FACTOR",
                tr("Metres in a unit of height"),
                tr("0.3048 for a DEM in feet. Not set, the heights are in metres."),
                least=1e-6,
            ),
            make.raster(
                "REFERENCE",
                tr("Raster whose grid to use"),
                tr("By default the grid is the DEM's, or else the image's."),
                optional=True,
                advanced=True,
            ),
            common.resolution(),
            common.threads(),
            make.described(folder, tr("Files of the same names are replaced."), False),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputMultipleLayers("COVARIATES", tr("Covariate rasters")))

    def check(self, values: Values, outputs: Outputs) -> None:
        if not any(map(values.given, _INPUTS)):
            raise InputError(tr("Choose a DEM, polygons, features or an image to prepare."))
        values.numbers("RADII")

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        def bands(name: str) -> list[Band]:
            return [band for one in values.layers(name) for band in layer_bands(values, one, work)]

        fields = class_fields(values)
        settings = PrepareSettings(
            Path(outputs.path("OUTPUT_FOLDER", required=True)),
            next(iter(bands("DEM")), None),
            tuple(map(Terrain, values.choices("TERRAIN"))),
            values.numbers("RADII"),
            values.number("Z_FACTOR"),
            tuple(class_polygons(one, fields, work.context) for one in values.layers("POLYGONS")),
            tuple(layer_features(one, work.context) for one in values.layers("DISTANCE_TO")),
            tuple(bands("IMAGE")),
            values.text("RED_BAND"),
            values.text("NIR_BAND"),
            next(iter(bands("REFERENCE")), None),
            values.number("RESOLUTION"),
        )
        prepared = prepare_covariates(settings, work)
        outputs.arrival.group = tr("Covariates")
        for place, one in enumerate(prepared):
            product = Product(
                one.name, (one.name,), "classes" if one.labels else "value", one.labels
            )
            style = raster_style(product, one.low, one.high if one.high > one.low else one.low + 1)
            outputs.arrival.add(str(one.path), "COVARIATES")
            outputs.present(str(one.path), one.name, style, place == 0)
        return {"COVARIATES": [str(one.path) for one in prepared]}


def _vectors(name: str, title: str, help_text: str, kind: str) -> Any:
    layers = getattr(QgsProcessing.SourceType, f"TypeVector{kind}")
    made = QgsProcessingParameterMultipleLayers(name, title, layers, optional=True)
    return make.described(made, help_text, False)
