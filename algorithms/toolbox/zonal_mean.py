"""quantimap:zonalmean"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.jobs.areas import AreaSettings, average_areas
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.rasters import raster_settings
from ..inputs.zones import area_parameters, area_source, check_areas, nugget_range
from ..mapping import shared_parameters as common
from ..outputs.areas import write_areas
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles, output_name
from ..outputs.maps import present_maps
from ..outputs.report import report_output

_RASTERS = {
    "prediction": tr("Block means"),
    "lower": tr("Lower bound of the block means"),
    "upper": tr("Upper bound of the block means"),
    "width": tr("Width of the block means' interval"),
}


class ZonalMean(Algorithm):
    algorithm_id = "zonalmean"
    title = tr("Means and totals over areas")
    section = Group.USE
    keywords = (
        "zonal statistics", "field", "paddock", "block kriging", "aggregate", "average", "stock",
        "hectares", "polygons",
    )  # fmt: skip
    help_text = tr(
        "Gives the mean and the total of a saved model's map, each with its interval, over "
        "polygons, the classes of a raster, square blocks or the whole map. With a threshold it "
        "also gives the hectares above it. A model with depth gives these for each depth "
        "interval. A model of classes gives the hectares of each class.\n"
        "Averaging a map's bounds gives too wide an interval, and taking its cells as independent "
        "gives one far too narrow. This allows for the errors that neighbours share, and for "
        "those that places with like covariates share."
    )

    def definitions(self) -> list[Any]:
        rasters = tr("A raster with a cell for each block. It needs a block size.")
        return [
            common.model(),
            *area_parameters(),
            *common.covariates(),
            common.level(),
            make.number(
                "THRESHOLD",
                tr("Threshold"),
                tr(
                    "A limit, in the unit of the field. It gives the probability that an area's "
                    "mean is above it, and the share and hectares that are."
                ),
                advanced=False,
            ),
            make.optional(
                make.number(
                    "FACTOR",
                    tr("Factor for totals"),
                    tr(
                        "A total is the mean, times the hectares, times this. For tonnes, give 1 "
                        "if the map is in t/ha, and 10 if it is in kg/m²."
                    ),
                    1,
                    advanced=False,
                )
            ),
            nugget_range(),
            *common.grid(),
            make.optional(common.seed()),
            common.threads(),
            make.layer_output(
                "OUTPUT",
                tr("Means"),
                tr("The areas, with their means, hectares and totals, and the bounds of each."),
                by_default=True,
            ),
            report_output(),
            *(make.raster_output(output_name(n), title, rasters) for n, title in _RASTERS.items()),
        ]

    def check(self, values: Values, outputs: Outputs) -> None:
        check_areas(values)
        if not values.number("BLOCK_SIZE") and any(outputs.named(output_name(n)) for n in _RASTERS):
            raise InputError(
                tr("Rasters are made only of blocks. Skip them, or give a block size.")
            )
        values.level()

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        factor = values.number("FACTOR")
        settings = AreaSettings(
            values.text("MODEL"),
            area_source(values, work),
            raster_settings(values, work),
            values.level(),
            values.number("THRESHOLD"),
            1.0 if factor is None else factor,
            values.number("NUGGET_RANGE") or 0,
            values.integer("SEED"),
        )
        result = average_areas(settings, OutputFiles(outputs), work)
        predictor = result.predictor
        title = tr("{response}: area means")
        title = tr("{response}: hectares") if predictor.samples.classes else title
        title = title.format(response=predictor.response)
        write_areas(result.table, settings.areas, title, "value", outputs, work)
        blocks = tr("{response}, mean of a block").format(response=predictor.response)
        present_maps(result.drawn, blocks, outputs, work, predictor.label or predictor.response)
        return {}
