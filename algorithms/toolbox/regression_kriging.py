"""quantimap:regressionkriging"""

from __future__ import annotations

from typing import Any

from ...core.methods.regression_kriging import KrigingVariant, RegressionKriging, Stratification
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping import shared_parameters as common
from ..mapping.kriging import KrigingAlgorithm


class RegressionKrigingAlgorithm(KrigingAlgorithm):
    algorithm_id = "regressionkriging"
    title = tr("Regression kriging")
    method_class = RegressionKriging
    selects = True
    keywords = ("random forest", "rfrk", "variogram", "geostatistics", "interpolation")
    help_text = tr(
        "Maps a property and its prediction interval from sample points and covariate rasters. "
        "A random forest predicts from the covariates, and what it misses at the samples is "
        "kriged and added.\n"
        "The interval narrows near samples, but is otherwise alike everywhere. For skewed values "
        "choose the log transform. The report shows the variogram.\n"
        "Baake (2018); Fox, Ver Hoef and Olsen (2020)."
    )

    def settings(self) -> list[Any]:
        variant = make.choice(
            "VARIANT",
            tr("Variant"),
            tr(
                "Baake: REML and ordinary kriging. Fox: maximum likelihood, simple kriging about "
                "zero, and by default a third of the covariates tried at each split."
            ),
            [tr("Baake"), tr("Fox")],
        )
        strata = make.choice(
            "STRATA",
            tr("Strata of the variance"),
            tr(
                "Lets the interval be wider in some kinds of place than in others: where the "
                "forest itself is unsure, or in some classes of a class raster."
            ),
            [tr("None"), tr("Thirds of the forest's own spread"), tr("Classes of a covariate")],
        )
        name = make.text(
            "STRATA_COVARIATE",
            tr("Class raster of the strata"),
            tr("The name of one of the class rasters. Left empty, it is the first."),
        )
        return [
            variant,
            make.optional(strata),
            name,
            common.trees(),
            *common.tree_shape(),
            *super().settings(),
        ]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            "variant": KrigingVariant(values.choice("VARIANT")),
            "trees": values.integer("TREES"),
            "mtry": values.integer("MTRY") or None,
            "node_size": values.integer("NODE_SIZE"),
            "strata": Stratification(values.choice("STRATA")),
            "strata_covariate": values.text("STRATA_COVARIATE").strip(),
            **super().method_settings(values),
        }
