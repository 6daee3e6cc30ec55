"""quantimap:gaussianprocess3d"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.depth.horizons import reach_warnings
from ...core.methods.gaussian_process import GaussianProcess3D, Kernel, MeanKind, Scaling
from ...core.tables.survey import Points, Response
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import with_errors
from ..mapping import profiles
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm


class GaussianProcessAlgorithm(MappingAlgorithm):
    algorithm_id = "gaussianprocess3d"
    title = tr("3D Gaussian process")
    method_class = GaussianProcess3D
    keywords = ("depth", "cube", "horizon", "profile", "globalsoilmap", "kriging")
    help_text = tr(
        "Maps a property at several depths at once, straight from horizons: one point for each "
        "horizon, with its profile, top and bottom. Each raster has a band for each depth "
        "interval.\n"
        "A mean function learns from the covariates and depth. A Gaussian process adds what "
        "nearby profiles say, and gives the interval. Validation holds out whole profiles.\n"
        'For means over fields or blocks, save the model and run "Means over polygons or blocks".\n'
        "Haan (no date), with the sparse kernel of Melkumyan and Ramos (2009)."
    )

    def visible_settings(self) -> list[Any]:
        return [*profiles.profile_fields(), profiles.depths()]

    def settings(self) -> list[Any]:
        defaults = GaussianProcess3D()
        fitted = tr("Not set, it is fitted. The sparse kernels reach zero at this distance.")
        return [
            make.choice(
                "MEAN",
                tr("Mean function"),
                tr('Only the last three use covariates. "Compare methods" can rank them all.'),
                _titles(MeanKind),
                int(defaults.mean),
            ),
            make.choice(
                "KERNEL",
                tr("Kernel"),
                tr("How likeness fades with distance. The radial one is the slowest."),
                _titles(Kernel),
            ),
            make.number("HORIZONTAL_SCALE", tr("Horizontal length scale, in map units"), fitted),
            make.number("VERTICAL_SCALE", tr("Vertical length scale, in depth units"), fitted),
            common.error_field(),
            make.flag(
                "VARY_SPREAD",
                tr("Let the spread vary"),
                tr("The variance follows depth and the uncertainty of the mean function."),
                defaults.vary_spread,
            ),
            make.choice(
                "SCALING",
                tr("Scaling for the Bayesian regression"),
                tr("Yeo-Johnson also evens out skewed covariates."),
                _titles(Scaling),
            ),
            common.trees(defaults.trees),
        ]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {
            "mean": MeanKind(run.choice("MEAN")),
            "kernel": Kernel(run.choice("KERNEL")),
            "scaling": Scaling(run.choice("SCALING")),
            "trees": run.integer("TREES"),
            "horizontal_scale": run.number("HORIZONTAL_SCALE") or None,
            "vertical_scale": run.number("VERTICAL_SCALE") or None,
            "vary_spread": run.flag("VARY_SPREAD"),
        }

    def depths(self, run: Run) -> np.ndarray:
        return profiles.read_depths(run)

    def response(self, run: Run, points: Points) -> Response:
        response = profiles.horizon_response(run, points)
        if response.depths is not None:
            deepest = np.nanmax(response.depths[np.isfinite(response.values)])
            notes = reach_warnings(deepest, self.depths(run))
            response = replace(response, findings=(*response.findings, *notes))
        return with_errors(run, points, response)


def _titles(options: Any) -> list[str]:
    return [option.title[0].upper() + option.title[1:] for option in options]
