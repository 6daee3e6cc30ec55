"""The parameters that make rows into soil profiles, and the reading of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.depth.horizons import NO_VALUE, STANDARD_DEPTHS, parse_depths, sort_horizons
from ...core.errors import InputError
from ...core.tables.survey import Points, Response, class_label
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import plain_response


def profile_fields(optional: bool = False) -> list[Any]:
    """Optional ones are "Advanced"."""
    fields = (
        ("PROFILE_FIELD", tr("Profile field"), tr("The same in all horizons of one profile.")),
        ("TOP_FIELD", tr("Top of the horizon"), tr("Its depth below the surface, usually in cm.")),
        ("BOTTOM_FIELD", tr("Bottom of the horizon"), tr("In the same unit as the top.")),
    )
    return [make.field(*field, optional=optional, advanced=optional) for field in fields]


def depths() -> Any:
    return make.text(
        "DEPTHS",
        tr("Depth intervals"),
        tr(
            "Boundaries such as 0,5,15,30, or intervals such as 0-30,0-100, in the horizons' "
            "unit. The default is GlobalSoilMap's, in cm."
        ),
        ",".join(map(str, STANDARD_DEPTHS)),
        advanced=False,
    )


def read_depths(run: Run) -> np.ndarray:
    return parse_depths(run.text("DEPTHS"))


def read_rows(run: Run, points: Points) -> tuple[list[str], np.ndarray]:
    """Each row's profile, and its top and bottom (n, 2). With no profile field, places serve."""
    top, bottom = run.text("TOP_FIELD"), run.text("BOTTOM_FIELD")
    if not (top and bottom):
        raise InputError(tr("Horizons need both a top and a bottom field. Choose the two."))
    if run.given("PROFILE_FIELD"):
        names = [class_label(cell) for cell in points.column(run.text("PROFILE_FIELD"))]
    else:
        names = [f"{x:.10g} {y:.10g}" for x, y in points.xy]
    return names, np.column_stack([points.numbers(top), points.numbers(bottom)])


def horizon_response(run: Run, points: Points) -> Response:
    """FIELD with depths and profiles. With none of their fields chosen, it is FIELD alone."""
    response = plain_response(run, points)
    if not any(run.given(name) for name in ("PROFILE_FIELD", "TOP_FIELD", "BOTTOM_FIELD")):
        return response
    names, table = read_rows(run, points)
    horizons = sort_horizons(names, table, np.isfinite(response.values), disjoint=False)
    every = np.arange(len(points))
    dropped = {reason: np.isin(every, rows) for reason, rows in horizons.dropped.items()}
    dropped.pop(NO_VALUE, None)  # The survey counts those, under the field's name.
    return replace(
        response,
        depths=horizons.depths,
        groups=np.unique(names, return_inverse=True)[1],
        dropped=dropped,
        findings=horizons.notes,
    )
