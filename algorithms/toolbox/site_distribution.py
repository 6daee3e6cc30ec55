"""quantimap:sitedistribution"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterPoint

from ...core.errors import InputError
from ...core.jobs.site_distribution import MOST_SITES, SiteSettings, show_sites
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.points import clicked_place, optional_reader
from ..inputs.rasters import raster_settings
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import requested


class SiteDistributionAlgorithm(Algorithm):
    algorithm_id = "sitedistribution"
    title = tr("Distribution at a site")
    section = Group.USE
    keywords = ("histogram", "click", "point", "probability", "ccdf", "identify")
    help_text = tr(
        "Draws all that a saved model says of one place: the distribution of a new sample's value "
        "there, beside that of all samples. For a map of classes it draws their probabilities.\n"
        "Click on the map with the button beside “Place”, or choose a layer of points.\n"
        "After Baake (2018), Figure 3.1."
    )

    def definitions(self) -> list[Any]:
        place = QgsProcessingParameterPoint("POINT", tr("Place"), optional=True)
        points = tr("In place of a click. The first {count} are shown.").format(count=MOST_SITES)
        threshold = tr("Gives the probability of a value above this one, in the field's unit.")
        return [
            common.model(),
            make.described(place, tr("A click on the map, or x,y [EPSG:code]."), False),
            make.features("INPUT", tr("Points"), points, optional=True),
            common.level(),
            make.number("THRESHOLD", tr("Threshold to exceed"), threshold, advanced=False),
            *(make.described(one, one.help()) for one in (*common.covariates(), *common.grid())),
            make.file_output(
                "OUTPUT_REPORT",
                tr("Report"),
                tr("The figures of each site."),
                tr("HTML files (*.html)"),
                True,
            ),
        ]

    def check(self, values: Values, outputs: Outputs) -> None:
        if values.given("POINT") == values.given("INPUT"):
            raise InputError(tr("Give either a place or a layer of points."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        places = optional_reader(values, "INPUT", work) or clicked_place(values, "POINT")
        settings = SiteSettings(
            values.text("MODEL"), places, raster_settings(values, work), requested(values, outputs)
        )
        show_sites(settings, OutputFiles(outputs), work)
        return {}
