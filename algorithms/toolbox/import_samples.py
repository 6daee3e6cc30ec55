"""quantimap:importsamples"""

from __future__ import annotations

from pathlib import Path
from typing import Any, cast

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.jobs.workspace import Workspace
from ...core.tables.geopackage import append_points
from ...core.tables.sample_table import SampleTable, read_sample_table, without_collection
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.tables import table_features, table_fields
from ..outputs.destinations import Outputs

#: Rows past which a GeoPackage is filled at once, and gets no spatial index.
_LARGE = 10_000
_DECIMALS = (None, ".", ",")
#: Degrees by which samples may lie outside the area that their CRS is meant for.
_MARGIN = 3


class ImportSamplesAlgorithm(Algorithm):
    algorithm_id = "importsamples"
    title = tr("Import samples from a table")
    section = Group.PREPARE
    keywords = ("csv", "excel", "xlsx", "laboratory", "spreadsheet", "detection limit", "points")
    help_text = tr(
        "Turns a laboratory's CSV, TSV, Excel or ods file into a point layer. It finds the "
        "header and the coordinate columns, skips titles, units and empty rows, and reads decimal "
        "commas and degrees with minutes and seconds.\n"
        "A column with detection limits stays text, so that no method takes a limit for a "
        "measurement. The Censored forest maps such a column.\n"
        "The log tells what was assumed, and which rows were left out."
    )

    def definitions(self) -> list[Any]:
        kinds = tr("Tables (*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods);;All files (*.*)")
        table = QgsProcessingParameterFile("INPUT", tr("Table"), fileFilter=kinds)
        crs = QgsProcessingParameterCrs("CRS", tr("CRS of the coordinates"), optional=True)
        return [
            make.described(table, tr("One row for each sample or horizon."), False),
            make.described(
                crs, tr("If it is left out, longitude and latitude are taken as WGS 84."), False
            ),
            make.text(
                "X_FIELD",
                tr("X column"),
                tr("The header of the easting or longitude, if it is not recognised."),
                advanced=False,
            ),
            make.text(
                "Y_FIELD",
                tr("Y column"),
                tr("The header of the northing or latitude, if it is not recognised."),
                advanced=False,
            ),
            make.text(
                "SHEET", tr("Sheet"), tr("Of a workbook. By default, the first with coordinates.")
            ),
            make.choice(
                "DECIMAL",
                tr("Decimal mark"),
                tr("Settles a column that has nothing but the likes of 1,234."),
                [tr("As the table shows"), tr("Point"), tr("Comma")],
            ),
            make.text(
                "ENCODING",
                tr("Text encoding"),
                tr("Such as cp1250 or cp932. Set it only if accented letters come out wrong."),
            ),
            make.layer_output(
                "OUTPUT", tr("Samples"), tr("A point for each row with coordinates."), True, False
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {
            "SAMPLES_USED": tr("Samples imported"),
            "SAMPLES_DROPPED": tr("Rows without coordinates"),
        }

    def check(self, values: Values, outputs: Outputs) -> None:
        if not Path(values.text("INPUT")).is_file():
            raise InputError(tr('There is no file "{path}".').format(path=values.text("INPUT")))
        if values.given("X_FIELD") != values.given("Y_FIELD"):
            raise InputError(tr("Name both the X column and the Y column, or neither."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        crs, path = (
            self.parameterAsCrs(values.parameters, "CRS", values.context),
            Path(values.text("INPUT")),
        )
        if (
            not crs.isValid()
            and isinstance(values.parameters.get("CRS"), str)
            and values.given("CRS")
        ):
            raise InputError(tr('"{crs}" is not a known CRS.').format(crs=values.parameters["CRS"]))
        table = read_sample_table(
            path,
            x=values.text("X_FIELD").strip(),
            y=values.text("Y_FIELD").strip(),
            degrees=crs.isGeographic() if crs.isValid() else None,
            sheet=values.text("SHEET"),
            encoding=values.text("ENCODING").strip(),
            decimal=_DECIMALS[values.choice("DECIMAL")],
            context=work.context.part(0, 0.7),
        )
        work.tell(table.notes)
        crs = crs if crs.isValid() else _assumed_crs(work, table)
        _check_area(values, work, table, crs)
        outputs.present(_write(outputs, work, table, crs), path.stem)
        return {"SAMPLES_USED": len(table.xy), "SAMPLES_DROPPED": table.dropped}


def _assumed_crs(work: Workspace, table: SampleTable) -> Any:
    if not table.degrees:
        text = tr(
            'The table does not tell which CRS {x:.10g}, {y:.10g} is in. Choose it as "CRS of the '
            'coordinates"; for GPS readings in degrees it is WGS 84 (EPSG:4326).'
        )
        raise InputError(text.format(x=table.xy[0, 0], y=table.xy[0, 1]))
    work.log.warn(tr("No CRS was given, so longitude and latitude are taken as WGS 84."))
    return QgsCoordinateReferenceSystem("EPSG:4326")


def _check_area(values: Values, work: Workspace, table: SampleTable, crs: Any) -> None:
    """Warns when the middle of the samples is far from where the CRS is used."""
    area = crs.bounds()
    if area.isEmpty():
        return
    wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
    to_degrees = QgsCoordinateTransform(crs, wgs84, values.context.transformContext())

    def inside(x: float, y: float) -> bool:
        try:
            return area.buffered(_MARGIN).contains(to_degrees.transform(QgsPointXY(x, y)))
        except QgsCsException:
            return False

    x, y = np.median(table.xy, axis=0).tolist()
    x = x - 360 if crs.isGeographic() and x > 180 else x
    if not inside(x, y):
        cause = tr("X and Y seem to be swapped.") if inside(y, x) else tr("Is it the right CRS?")
        text = tr("The samples lie outside the area where {crs} is used. {cause}")
        work.log.warn(text.format(crs=crs.description(), cause=cause))


@without_collection()
def _write(outputs: Outputs, work: Workspace, table: SampleTable, crs: Any) -> str:
    fields, context = table_fields(table), work.context.part(0.7, 1)
    path = outputs.path("OUTPUT") if outputs.is_file("OUTPUT") else ""
    if len(table.xy) > _LARGE and path.lower().endswith(".gpkg"):
        sink = outputs.file_sink(path, fields, QgsWkbTypes.Type.Point, crs, indexed=False)
        sink.close()
        columns = {field.name: field.values for field in table.fields}
        append_points(cast(Path, sink.file), table.xy, columns, context)
        return sink.destination
    sink, done = outputs.sink("OUTPUT", fields, QgsWkbTypes.Type.Point, crs), 0
    for features in table_features(table, fields):
        sink.add(features)
        context.advance((done := done + len(features)) / len(table.xy))
    return sink.destination
