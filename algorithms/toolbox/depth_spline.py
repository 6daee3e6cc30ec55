"""quantimap:depthspline"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsFeature

from ...core.depth.horizons import interval_suffix, name_some
from ...core.errors import InputError
from ...core.findings import Note
from ...core.jobs.harmonising import Profiles, SplineSettings, harmonise_fields
from ...core.jobs.response import HorizonFields
from ...core.jobs.workspace import Workspace
from ...core.tables.survey import Points
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values, is_null
from ..inputs.points import PointReader
from ..mapping import profiles
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.fields import attribute_rows, joined_fields, new_field
from ..outputs.files import OutputFiles


class DepthSpline(Algorithm):
    algorithm_id = "depthspline"
    title = tr("Depth spline")
    section = Group.PREPARE
    keywords = ("horizon", "profile", "harmonise", "mass-preserving", "equal-area", "globalsoilmap")
    help_text = tr(
        "Turns horizons of any depths into values for fixed depth intervals. It takes a row for "
        "each horizon, and gives a point for each profile, with fields such as pH_0_5 that any "
        "mapping algorithm can use.\n"
        "Rows may come in any order, and gaps are bridged. A profile whose horizons overlap or "
        "are upside down is named in the log and left out. Nothing is given below a profile's "
        "deepest horizon.\n"
        "The mass-preserving spline of Bishop et al. (1999) and Malone et al. (2009)."
    )

    def definitions(self) -> list[Any]:
        return [
            make.features("INPUT", tr("Horizons"), tr("Points, or a table: a row a horizon."), ""),
            make.field(
                "FIELD",
                tr("Fields to harmonise"),
                tr("One or several measured properties."),
                several=True,
                optional=False,
                advanced=False,
            ),
            *profiles.profile_fields(),
            profiles.depths(),
            make.number(
                "LAMBDA",
                tr("Lambda"),
                tr("0 keeps each horizon's mean; more smooths. It is the same in any unit."),
                0.1,
                least=0,
            ),
            *common.bounds(),
            make.text(
                "FIGURE_PROFILES",
                tr("Profiles to draw"),
                tr("Their identifiers, parted by commas. Left empty, six are chosen."),
            ),
            make.layer_output(
                "OUTPUT",
                tr("Profiles"),
                tr("Each interval's mean, and the fields that hold for whole profiles."),
                by_default=True,
                optional=False,
            ),
            make.file_output(
                "OUTPUT_FIGURE",
                tr("Figure of profiles"),
                tr("Horizons, curve and means, side by side."),
                tr("PNG files (*.png)"),
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {"PROFILES_USED": tr("Profiles used")}

    def check(self, values: Values, outputs: Outputs) -> None:
        profiles.read_depths(values)
        if not values.fields("FIELD"):
            raise InputError(tr("Choose at least one field to harmonise."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        reader = PointReader(values, "INPUT", work)
        features = reader.features()
        rows = np.arange(len(features))
        table = Points(reader.name, "", np.zeros((len(rows), 2)), rows, reader.cells(features))
        low, high = values.number("MINIMUM"), values.number("MAXIMUM")
        settings = SplineSettings(
            tuple(values.fields("FIELD")),
            profiles.horizon_fields(values) or HorizonFields("", ""),
            profiles.read_depths(values),
            values.number("LAMBDA") or 0,
            (-np.inf if low is None else low, np.inf if high is None else high),
            tuple(filter(None, map(str.strip, values.text("FIGURE_PROFILES").split(",")))),
        )
        found = harmonise_fields(settings, table, OutputFiles(outputs), work)
        _write(outputs, work, reader.source, features, settings, found)
        return {"PROFILES_USED": len(found.members)}


def _write(
    outputs: Outputs, work: Workspace, source: Any, features: list[Any], settings: SplineSettings,
    found: Profiles,
) -> None:  # fmt: skip
    """A feature for each profile, with the fields that hold for all its horizons."""
    results, members, intervals = found.results, found.members, settings.intervals
    columns = zip(*(feature.attributes() for feature in features))
    cells = {
        name: [None if is_null(cell) else cell for cell in column]
        for name, column in zip(source.fields().names(), columns)
    }

    def filled(name: str, rows: list[int]) -> list[Any]:
        return [cells[name][row] for row in rows if cells[name][row] not in (None, "")] or [None]

    def agree(name: str) -> bool:
        groups = (filled(name, rows) for rows in members.values())
        return all(group.count(group[0]) == len(group) for group in groups)

    by_horizon = {*results, settings.horizons.top, settings.horizons.bottom}
    kept = [
        field
        for field in source.fields()
        if field.name() == settings.horizons.profile
        or (field.name() not in by_horizon and agree(field.name()))
    ]
    added = [
        new_field(f"{field}_{interval_suffix(span)}") for field in results for span in intervals
    ]
    fields = joined_fields(kept, added)
    sink = outputs.sink("OUTPUT", fields, source.wkbType(), source.sourceCrs())
    missing, scattered = np.full(len(intervals), np.nan), []
    for name, rows in members.items():
        work.context.check()
        means = np.concatenate([result.means.get(name, missing) for result in results.values()])
        feature = QgsFeature(fields)
        shared = [filled(field.name(), rows)[0] for field in kept]
        feature.setAttributes(shared + attribute_rows(means[None])[0])
        shapes = [shape for row in rows if not (shape := features[row].geometry()).isEmpty()]
        if shapes:
            feature.setGeometry(shapes[0])
        if any(shape.boundingBox() != shapes[0].boundingBox() for shape in shapes):
            scattered.append(name)
        sink.add([feature])
    if scattered:
        text = tr(
            "The horizons of these profiles lie at different places, and the first was taken: "
            "{names}. Check their coordinates and identifiers."
        )
        work.tell([Note(text.format(names=name_some(scattered)), True)])
    outputs.present(sink.destination, tr("{fields} by depth").format(fields=", ".join(results)))
