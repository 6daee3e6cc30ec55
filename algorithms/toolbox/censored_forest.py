"""quantimap:censoredforest"""

from __future__ import annotations

from typing import Any

from ...core.analysis.substitution import compare_with_shortcuts
from ...core.context import Context
from ...core.findings import Finding, Note
from ...core.methods.censored_forest import CensoredForest
from ...core.saved_model.predictor import Predictor
from ...core.tables.survey import Points, Response
from ...core.validation.cross_validation import Validation
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs
from ..mapping.conditioning import HonouringAlgorithm
from ..mapping.detection_limits import limit_settings, limited_response
from ..outputs.report import reported


class CensoredForestAlgorithm(HonouringAlgorithm):
    algorithm_id = "censoredforest"
    title = tr("Censored forest")
    method_class = CensoredForest
    keywords = ("random forest", "detection limit", "non-detect", "lod", "geochemistry")
    help_text = tr(
        "Maps a property that is partly below or above detection limits, using each limit as it "
        "is. The map honours each measurement and obeys each limit in its cell.\n"
        "A number after a less-than or greater-than sign is read as a limit. Under the advanced "
        "parameters, limits can come from negative values, a flag, or fields of bounds. For "
        "concentrations, choose the log transform. The report compares the result with deleting "
        "and with substituting the censored values.\n"
        "Fouedjio (2021)."
    )

    def settings(self) -> list[Any]:
        published = make.flag(
            "AS_PUBLISHED",
            tr("Grow trees on exact samples only"),
            tr("As the paper does. With many non-detects the map then comes out too high."),
            False,
        )
        return [*limit_settings(), *super().settings(), published]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {**super().method_settings(run), "as_published": run.flag("AS_PUBLISHED")}

    def response(self, run: Run, points: Points) -> Response:
        return limited_response(run, points)

    def further_findings(
        self, run: Run, inputs: Inputs, predictor: Predictor, validation: Validation | None,
        context: Context,
    ) -> tuple[Finding, ...]:  # fmt: skip
        if not reported(run):
            return ()
        if validation is None:
            return (Note(tr("Comparing with deletion and substitution needs cross-validation.")),)
        run.log.step(tr("Comparing with deletion and substitution"))
        return compare_with_shortcuts(validation, context)
