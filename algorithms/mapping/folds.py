"""The parameters of cross-validation, and the plan that they give."""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.validation.designs import Design, Plan
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values


def fold_settings(optional: bool = False, repeats: bool = True) -> list[Any]:
    """Where cross-validation is `optional`, 0 folds skips it."""
    folds_help = tr("Each fold is predicted by a model fitted without it.")
    folds_help += " " + tr("0 skips validation.") if optional else ""
    repeat = make.integer(
        "REPEATS", tr("Repeats of cross-validation"), tr("More give steadier scores."), 1, 1, 1000
    )
    return [
        make.integer(
            "FOLDS", tr("Folds of cross-validation"), folds_help, 10, 0 if optional else 2
        ),
        *([repeat] if repeats else []),
        make.choice(
            "FOLD_DESIGN",
            tr("Design of the folds"),
            tr(
                "kNNDM makes the test as hard as the map: it holds out whole clusters if the "
                "samples are clustered, and random samples if not. Samples at one location "
                "always share a fold."
            ),
            [tr("Like the map (kNNDM)"), tr("Random"), tr("By group"), tr("Spatial blocks")],
        ),
        make.field(
            "GROUP_FIELD",
            tr("Group field"),
            tr(
                "Samples with the same value, such as one farm's, are held out together: in any "
                "design of folds and, given enough groups, when a method fits and calibrates."
            ),
        ),
        make.number(
            "FOLD_BLOCK_SIZE",
            tr("Side of a spatial block"),
            tr(
                "In the unit of the map's CRS, or metres for degrees and Mercator. Not set, or 0, "
                "gives about four blocks for each fold."
            ),
            least=0,
        ),
    ]


def check_folds(values: Values) -> None:
    if values.integer("FOLDS") == 1:
        raise InputError(tr("One fold holds nothing out. Give 2 or more, or 0 to skip."))
    design = plan_of(values).design
    if design is Design.GROUPS and not values.given("GROUP_FIELD"):
        raise InputError(tr("Folds by group need a group field. Choose one, or another design."))
    if design is not Design.BLOCKS and values.number("FOLD_BLOCK_SIZE"):
        raise InputError(
            tr("A block size needs spatial blocks. Choose that design of folds, or clear the size.")
        )


def plan_of(values: Values, shuffles: int = 0) -> Plan:
    """With 0 folds, the plan that the area of applicability takes its threshold from."""
    return Plan(
        values.integer("FOLDS") or Plan.folds,
        max(values.integer("REPEATS"), 1) if values.has("REPEATS") else 1,
        values.level(),
        values.integer("SEED"),
        Design(values.choice("FOLD_DESIGN")),
        values.number("FOLD_BLOCK_SIZE") or None,
        shuffles,
    )
