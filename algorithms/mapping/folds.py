"""The parameters of cross-validation, and the folds that they give."""

from __future__ import annotations

from typing import Any

from ...core.context import Context
from ...core.errors import InputError
from ...core.findings import Note
from ...core.tables.survey import Survey
from ...core.validation.designs import Design, Folds, Plan, make_folds
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr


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
                "Samples with the same value, such as one farm's, share a fold in any design. It "
                "changes the test, never the map."
            ),
        ),
        make.number(
            "FOLD_BLOCK_SIZE",
            tr("Side of a spatial block"),
            tr(
                "In the unit of the map's CRS, or in metres if that is in degrees. Not set, or 0, "
                "gives about four blocks for each fold."
            ),
            least=0,
        ),
    ]


def check_folds(run: Run) -> None:
    if run.integer("FOLDS") == 1:
        raise InputError(tr("One fold holds nothing out. Give 2 or more, or 0 to skip."))
    design = plan_of(run).design
    if design is Design.GROUPS and not run.given("GROUP_FIELD"):
        raise InputError(tr("Folds by group need a group field. Choose one, or another design."))
    if design is not Design.BLOCKS and run.number("FOLD_BLOCK_SIZE"):
        raise InputError(
            tr("A block size needs spatial blocks. Choose that design of folds, or clear the size.")
        )


def plan_of(run: Run, shuffles: int = 0) -> Plan:
    """With 0 folds, the plan that the area of applicability takes its threshold from."""
    return Plan(
        run.integer("FOLDS") or Plan.folds,
        max(run.integer("REPEATS"), 1),
        run.level(),
        run.integer("SEED"),
        Design(run.choice("FOLD_DESIGN")),
        run.number("FOLD_BLOCK_SIZE") or None,
        shuffles,
    )


def folds_of(run: Run, survey: Survey, context: Context) -> Folds:
    """Logs the design that was used, and why."""
    groups, name = None, run.text("GROUP_FIELD")
    if name:
        groups = survey.points.groups(name)[survey.kept]
        if lone := int((groups < 0).sum()):
            text = tr('{count:,} samples have no value of "{field}". Each is a group of its own.')
            run.tell([Note(text.format(count=lone, field=name), True)])
    split = make_folds(survey.samples, plan_of(run), context, groups)
    text = tr("{count} {design} folds. {reason}")
    run.log.info(text.format(count=split.count, design=split.design.title, reason=split.reason))
    return split
