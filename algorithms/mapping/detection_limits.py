"""The parameters that say where a layer keeps its detection limits, and their reading."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.findings import Note
from ...core.tables.limits import Cells, read_limits
from ...core.tables.survey import Points, Response
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr


def limit_settings(parent: str = "INPUT") -> list[Any]:
    """`parent` is the parameter that holds the samples."""
    fields = (
        (
            "FLAG_FIELD",
            tr("Field that flags censored values"),
            tr(
                "Holds a less-than sign, ND, U, true or 1 where the value is a detection limit, a "
                "greater-than sign where it is an upper limit, and nothing where it was measured."
            ),
        ),
        (
            "LIMIT_FIELD",
            tr("Field of detection limits"),
            tr("Each row's limit, for non-detects that are flagged or give no number."),
        ),
        (
            "LOWER_FIELD",
            tr("Field of lower bounds"),
            tr("The least that a value can be. Empty where it is open or was measured."),
        ),
        (
            "UPPER_FIELD",
            tr("Field of upper bounds"),
            tr("The most that a value can be. Empty where it is open or was measured."),
        ),
    )
    return [
        make.flag(
            "NEGATIVE_IS_LIMIT",
            tr("Negative values are limits"),
            tr("Reads -10 as below 10, as many geochemical surveys write it."),
            False,
        ),
        make.number(
            "DETECTION_LIMIT",
            tr("Detection limit"),
            tr("For non-detects that give no number, such as LOD or n.d."),
        ),
        *(make.field(name, title, words, parent) for name, title, words in fields),
    ]


def limited_response(run: Run, points: Points, name: str = "") -> Response:
    """The field `name`, by default FIELD, read as `limit_settings` say."""
    name = name or run.text("FIELD")

    def cells(field: str) -> Cells:
        points.column(field)  # Refuses a field that the layer lacks.
        return Cells(field, points.cells[field])

    def chosen(parameter: str) -> Cells | None:
        return cells(run.text(parameter)) if run.given(parameter) else None

    values, limits = read_limits(
        cells(name),
        flag=chosen("FLAG_FIELD"),
        lower=chosen("LOWER_FIELD"),
        upper=chosen("UPPER_FIELD"),
        row_limit=chosen("LIMIT_FIELD"),
        detection_limit=run.number("DETECTION_LIMIT"),
        negative_is_limit=run.flag("NEGATIVE_IS_LIMIT"),
    )
    notes: tuple[Note, ...] = ()
    if not (limits[:, 0] < limits[:, 1]).any():
        text = tr('No value of "{field}" was read as a limit.').format(field=name)
        if negative := int(np.sum(values < 0)):
            text += " " + tr(
                '{count} are negative: if those are limits, tick "Negative values are limits".'
            ).format(count=f"{negative:,}")
        notes = (Note(text, warning=True),)
    return Response(name, values[points.rows], limits[points.rows], findings=notes)
