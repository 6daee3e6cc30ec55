"""quantimap:nextsamples"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.analysis.next_samples import MOST_SITES, Proposal
from ...core.jobs.next_samples import NextSettings, choose_next_samples
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.crs import qgis_crs
from ..inputs.rasters import raster_settings
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.fields import attribute_rows, joined_fields, new_field
from ..outputs.styles import site_style


class NextSamples(Algorithm):
    algorithm_id = "nextsamples"
    title = tr("Where to sample next")
    section = Group.USE
    keywords = ("sampling design", "infill", "survey", "fieldwork", "qmap")
    help_text = tr(
        "Proposes sites for more samples, where they should improve a saved model's map most: "
        "among wide intervals, far from the samples that you have, and in covariates unlike "
        "theirs. Each site is chosen to serve many cells, and allows for the sites before it.\n"
        "The sites are ranked, so you can stop anywhere in the list. To keep them on land that "
        'you can reach, give that land as "Area to map".\n'
        "They are not a random sample, so do not use them alone to check a map.\n"
        "Unlikeness is the dissimilarity index of Meyer and Pebesma (2021)."
    )

    def definitions(self) -> list[Any]:
        return [
            common.model(),
            *common.covariates(),
            make.integer(
                "COUNT", tr("New sites"), tr("How many to propose."), 30, 1, MOST_SITES, False
            ),
            make.number(
                "SPACING",
                tr("Least spacing (m)"),
                tr("No site is nearer than this to a sample, or to another site."),
                0,
                least=0,
                advanced=False,
            ),
            make.number(
                "THRESHOLD",
                tr("Threshold to decide"),
                tr(
                    "A limit, in the unit of the field. The sites then go to the undecided area, "
                    "where the interval holds the limit."
                ),
                advanced=False,
            ),
            make.optional(common.level()),
            *common.grid(),
            common.threads(),
            make.layer_output(
                "OUTPUT",
                tr("Proposed sites"),
                tr(
                    "Points with their rank and benefit (%), the present prediction and width of "
                    "the interval, and the distance (m) and dissimilarity to the samples."
                ),
                by_default=True,
                optional=False,
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {"SITES_PROPOSED": tr("Sites proposed")}

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        settings = NextSettings(
            values.text("MODEL"),
            raster_settings(values, work),
            values.integer("COUNT"),
            values.number("SPACING") or 0,
            values.number("THRESHOLD"),
            values.level(),
        )
        found = choose_next_samples(settings, work)
        destination = _write(outputs, found.proposal, found.xy, found.crs)
        title = tr("{response}: where to sample next").format(response=found.response)
        outputs.present(destination, title, site_style("rank"))
        return {"SITES_PROPOSED": len(found.xy)}


def _write(outputs: Outputs, proposal: Proposal, xy: np.ndarray, crs: str) -> str:
    columns = {
        "benefit": 100 * proposal.benefit,
        "prediction": proposal.prediction,
        "width": proposal.width,
        "distance": proposal.distance,
        "dissimilarity": proposal.dissimilarity,
    }
    fields = joined_fields((), [new_field("rank", int), *map(new_field, columns)])
    features = []
    for index, row in enumerate(attribute_rows(np.column_stack(list(columns.values())))):
        features.append(QgsFeature(fields))
        features[-1].setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*xy[index])))
        features[-1].setAttributes([index + 1, *row])
    sink = outputs.sink("OUTPUT", fields, QgsWkbTypes.Type.Point, qgis_crs(crs))
    sink.add(features)
    return sink.destination
