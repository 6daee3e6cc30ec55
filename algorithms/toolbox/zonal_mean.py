"""quantimap:zonalmean"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsRectangle, QgsWkbTypes

from ...core.area.choice import needs_validation
from ...core.area.means import AreaMeans, area_means
from ...core.area.zone import Zone, blocks
from ...core.depth.horizons import interval_suffix
from ...core.errors import InputError
from ...core.findings import Note
from ...core.grid import Grid
from ...core.jobs.predicting import load_model, matched_stack
from ...core.jobs.workspace import Workspace
from ...core.raster.layout import describe_grid
from ...core.raster.whole import write_whole
from ...core.saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.crs import qgis_crs
from ..inputs.rasters import raster_settings
from ..inputs.zones import graduated_style, read_zones
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.fields import attribute_rows, joined_fields, new_field
from ..outputs.files import output_name
from ..outputs.styles import raster_style

_TITLES = {
    "prediction": tr("Block means"),
    "lower": tr("Lower bound of the block means"),
    "upper": tr("Upper bound of the block means"),
    "width": tr("Width of the block means' interval"),
}


class ZonalMean(Algorithm):
    algorithm_id = "zonalmean"
    title = tr("Means over polygons or blocks")
    section = Group.USE
    keywords = ("zonal statistics", "field", "paddock", "block kriging", "aggregate", "average")
    help_text = tr(
        "Gives the mean of a saved model's map over each polygon, or over square blocks, with an "
        "interval for that mean. A model with depth gives one for each depth interval.\n"
        "Averaging a map's bounds gives too wide an interval, and taking its cells as independent "
        "gives one far too narrow. This allows for the likeness of nearby errors.\n"
        "It is exact for the Gaussian process and kriging. For the forests it follows Wadoux and "
        "Heuvelink (2023)."
    )

    def definitions(self) -> list[Any]:
        rasters = tr("A raster with a cell for each block. It needs a block size.")
        return [
            common.model(),
            make.features(
                "INPUT",
                tr("Polygons"),
                tr("Fields or other areas, in any CRS. They may overlap."),
                "Polygon",
                optional=True,
            ),
            make.number(
                "BLOCK_SIZE",
                tr("Or a block size"),
                tr("The side of square blocks that cover the map, in the unit of its CRS."),
                least=0,
                advanced=False,
            ),
            *common.covariates(),
            common.level(),
            make.number(
                "NUGGET_RANGE",
                tr("Range of the nugget"),
                tr(
                    "How far, in map units, the variation that the samples cannot resolve may "
                    "reach. 0 takes it to differ from cell to cell; more widens the intervals."
                ),
                0,
                least=0,
            ),
            *common.grid(),
            common.threads(),
            make.layer_output(
                "OUTPUT",
                tr("Means"),
                tr("The areas, with prediction, lower, upper, width, sd and the share mapped."),
                by_default=True,
            ),
            *(make.raster_output(output_name(n), title, rasters) for n, title in _TITLES.items()),
        ]

    def check(self, values: Values, outputs: Outputs) -> None:
        if values.given("INPUT") == bool(values.number("BLOCK_SIZE")):
            raise InputError(tr("Choose either polygons or a block size."))
        if values.given("INPUT") and any(outputs.named(output_name(n)) for n in MAIN_PRODUCTS):
            raise InputError(
                tr("Rasters are made only of blocks. Skip them, or give a block size.")
            )
        Request(level=values.number("LEVEL") or 0)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        predictor = load_model(values.text("MODEL"), work)
        if needs_validation(predictor):
            self.require(predictor.method.packages)
        stack = matched_stack(predictor, raster_settings(values, work), work)
        if values.given("INPUT"):
            source, features, zones = read_zones(values, stack.grid, work)
            layer = (source.fields(), source.wkbType(), source.sourceCrs())
        else:
            grid, extents = blocks(stack.grid, values.number("BLOCK_SIZE") or 0)
            if len(extents) == 1:
                text = tr(
                    "One block of {size:g} covers the whole map, which has {grid}. For several "
                    "blocks, give a smaller size in that unit."
                ).format(size=grid.cell_width, grid=describe_grid(stack.grid))
                work.tell([Note(text, True)])
            zones = [Zone.rectangle(extent) for extent in extents]
            layer = ([], QgsWkbTypes.Type.Polygon, qgis_crs(grid.crs))

        work.log.step(tr("Averaging"))
        level, nugget_range = values.number("LEVEL") or 0, values.number("NUGGET_RANGE") or 0
        with stack.small_cache():
            means = area_means(predictor, zones, stack, level, nugget_range, work.fast)
        if not means.cells.any():
            text = tr(
                "No area has a mapped cell. The map covers {extent}. Check the polygons' CRS, and "
                "that the covariates have values there."
            )
            raise InputError(text.format(extent=stack.grid.extent))
        work.tell(means.notes)

        if values.given("INPUT"):
            work.tell(means.shortfalls)
            rows = [(i, f.geometry(), f.attributes()) for i, f in enumerate(features)]
        else:
            mapped = map(int, np.flatnonzero(means.cells))
            rows = [(i, QgsGeometry.fromRect(QgsRectangle(*extents[i])), []) for i in mapped]
        if outputs.wanted("OUTPUT"):
            _write_features(outputs, work, predictor, means, rows, *layer)
        if not values.given("INPUT"):
            _write_rasters(outputs, work, predictor, means, grid, level)
        return {}


def _write_features(
    outputs: Outputs,
    work: Workspace,
    predictor: Predictor,
    means: AreaMeans,
    rows: list[Any],
    own: Any,
    kind: Any,
    crs: Any,
) -> None:
    """`rows` are each zone's number, geometry and attributes."""
    depths, layers = predictor.depths, means.layers()
    spans = [""] if depths is None else [f"_{interval_suffix(span)}" for span in depths]
    names = [*(name + span for name in layers for span in spans), "mapped"]
    table = attribute_rows(np.column_stack([*layers.values(), means.mapped]))
    fields = joined_fields(own, map(new_field, names))
    sink = outputs.sink("OUTPUT", fields, kind, crs)
    for index, geometry, attributes in rows:
        work.context.check()
        feature = QgsFeature(fields)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes + table[index])
        sink.add([feature])
    with work.dispensable(tr("A style")):
        style = graduated_style(names[0], *_ends(means.mean[:, 0]))
        title = tr("{response}: area means").format(response=predictor.response)
        outputs.present(sink.destination, title, style)


def _write_rasters(
    outputs: Outputs,
    work: Workspace,
    predictor: Predictor,
    means: AreaMeans,
    grid: Grid,
    level: float,
) -> None:
    for name, product in predictor.products(Request(level=level)).items():
        if path := outputs.path(output_name(name)):
            values = means.layers()[name]
            prefix = tr("{response}, mean of a block: ").format(response=predictor.response)
            bands = [prefix + band for band in product.bands]
            cube = values.T.reshape(-1, grid.rows, grid.columns)
            write_whole(outputs.staging.path(path), grid, cube, bands)
            with work.dispensable(tr("A style")):
                shown = np.array([means.lower, means.upper]) if name != "width" else values
                style = raster_style(
                    product, *_ends(shown), title=predictor.label or predictor.response
                )
                outputs.present(path, prefix + product.title, style, False)


def _ends(values: np.ndarray) -> tuple[float, float]:
    """A range that holds them all, and is never empty."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 1e-6 * (max(abs(low), abs(high)) or 1)
    return low - margin, high + margin
