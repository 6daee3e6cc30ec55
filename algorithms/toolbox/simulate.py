"""quantimap:simulate"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterDestination

from ...core.area.realisations import MOST_BANDS
from ...core.jobs.simulating import SimulationSettings, simulate
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.rasters import raster_settings
from ..inputs.zones import nugget_range
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import present_maps
from ..outputs.report import write_table


class Simulate(Algorithm):
    algorithm_id = "simulate"
    title = tr("Simulate equally likely maps")
    section = Group.USE
    keywords = ("realisations", "realizations", "monte carlo", "error propagation", "qmap")
    help_text = tr(
        "Draws maps of what the ground may truly be like, from any saved model. Each cell keeps "
        "the distribution that the model gives it, and errors hang together from cell to cell as "
        "the map's do.\n"
        "Run a calculation on every band to see how sure its result is. For means, totals and "
        'areas above a limit, "Means and totals over areas" does that for you.\n'
        "Goovaerts (2001)."
    )

    def definitions(self) -> list[Any]:
        output = QgsProcessingParameterRasterDestination("OUTPUT_REALISATIONS", tr("Realisations"))
        return [
            common.model(),
            *common.covariates(),
            make.integer(
                "REALISATIONS",
                tr("Number of realisations"),
                tr("Each takes about 4 MB for a million cells."),
                SimulationSettings.count,
                1,
                MOST_BANDS,
                advanced=False,
            ),
            common.seed(),
            nugget_range(),
            *common.grid(visible=True),
            common.threads(),
            common.cloud_optimised(),
            make.described(output, tr("A band for each realisation and depth interval."), False),
            make.layer_output(
                "OUTPUT_HECTARES",
                tr("Hectares of each class"),
                tr("For a model of classes: a table, with the bounds of the 90% interval."),
                True,
            ),
        ]

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        settings = SimulationSettings(
            values.text("MODEL"),
            raster_settings(values, work),
            values.integer("REALISATIONS"),
            values.integer("SEED"),
            values.number("NUGGET_RANGE") or 0,
            values.flag("COG"),
        )
        outputs.path("OUTPUT_REALISATIONS", required=True)
        predictor, drawn, found = simulate(settings, OutputFiles(outputs), work)
        present_maps(drawn, predictor.response, outputs, work, predictor.label)
        if found is not None:
            title = tr("{response}: hectares").format(response=predictor.response)
            columns = {"class": str, "hectares": float, "lower": float, "upper": float}
            rows = found.totals(predictor.samples.classes)
            write_table(outputs, title, columns, rows, "OUTPUT_HECTARES")
        return {}
