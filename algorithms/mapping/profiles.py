"""The parameters that make rows into soil profiles, and the reading of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.depth.horizons import STANDARD_DEPTHS, parse_depths
from ...core.jobs.response import HorizonFields
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values


def profile_fields(optional: bool = False) -> list[Any]:
    """Optional ones are "Advanced"."""
    fields = (
        ("PROFILE_FIELD", tr("Profile field"), tr("The same in all horizons of one profile.")),
        (
            "TOP_FIELD",
            tr("Top of the horizon"),
            tr("Its depth below the surface, or the whole interval, such as 0-15 cm."),
        ),
        ("BOTTOM_FIELD", tr("Bottom of the horizon"), tr("Not needed if the top holds intervals.")),
    )
    return [
        make.field(*field, optional=optional or field[0] == "BOTTOM_FIELD", advanced=optional)
        for field in fields
    ]


def depths() -> Any:
    return make.text(
        "DEPTHS",
        tr("Depth intervals"),
        tr(
            "Boundaries such as 0,5,15,30, or intervals such as 0-30,0-100, in centimetres or "
            "the horizons' unit. The default is GlobalSoilMap's."
        ),
        ",".join(map(str, STANDARD_DEPTHS)),
        advanced=False,
    )


def read_depths(values: Values) -> np.ndarray:
    return parse_depths(values.text("DEPTHS"))


def horizon_fields(values: Values, intervals: np.ndarray | None = None) -> HorizonFields | None:
    """None if none of their fields is chosen."""
    top, bottom, profile = (values.text(f"{name}_FIELD") for name in ("TOP", "BOTTOM", "PROFILE"))
    return HorizonFields(top, bottom, profile, intervals) if top or bottom or profile else None
