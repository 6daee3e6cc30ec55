"""quantimap:censoredforest"""

from __future__ import annotations

from typing import Any

from ...core.jobs.response import NumberField
from ...core.methods.censored_forest import CensoredForest
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping.conditioning import HonouringAlgorithm
from ..mapping.detection_limits import limit_fields, limit_settings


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

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {**super().method_settings(values), "as_published": values.flag("AS_PUBLISHED")}

    def response(self, values: Values) -> NumberField:
        return NumberField(values.text("FIELD"), limit_fields(values))
