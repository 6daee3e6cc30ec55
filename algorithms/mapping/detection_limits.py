"""The parameters that say where a layer keeps its detection limits, and their reading."""

from __future__ import annotations

from typing import Any

from ...core.jobs.response import LimitFields
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values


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


def limit_fields(values: Values) -> LimitFields:
    return LimitFields(
        values.text("FLAG_FIELD"),
        values.text("LIMIT_FIELD"),
        values.text("LOWER_FIELD"),
        values.text("UPPER_FIELD"),
        values.number("DETECTION_LIMIT"),
        values.flag("NEGATIVE_IS_LIMIT"),
    )
