"""quantimap:predict"""

from __future__ import annotations

from typing import Any

from .. import common, evidence
from .. import parameters as make
from ..base import Algorithm, Group
from ..maps import check_outputs, write_maps
from ..run import Run
from ..saved import load_model, matched_stack
from ..translation import tr


class Predict(Algorithm):
    algorithm_id = "predict"
    title = tr("Predict with a saved model")
    section = Group.USE
    keywords = ("apply", "qmap", "dask", "cluster")
    help_text = tr(
        "Applies a saved model to other rasters or to features, with no fitting. Covariates are "
        "matched by name, in any order, and the model knows which of them are classes.\n"
        "A long run that was cancelled or killed resumes when it is started again with the same "
        "inputs and output files."
    )

    def definitions(self) -> list[Any]:
        return [
            common.model(),
            *common.covariates(),
            common.level(),
            *common.distribution(),
            *common.grid(),
            common.predict_at(),
            common.threads(),
            make.text(
                "SCHEDULER",
                tr("Dask scheduler"),
                tr(
                    "An address such as tcp://host:8786, on a network that you trust. Its workers "
                    "compute the tiles. Left empty, this computer does."
                ),
            ),
            common.cloud_optimised(),
            *common.map_outputs(),
            *common.further_outputs(),
            *evidence.companion_outputs(),
        ]

    def check(self, run: Run) -> None:
        check_outputs(run, ())

    def execute(self, run: Run) -> dict[str, Any]:
        if run.given("SCHEDULER"):
            self.require(("distributed",))
        predictor = load_model(run)
        stack = matched_stack(run, predictor, run.given("PREDICT_AT"))
        write_maps(run, predictor, stack, run.fast)
        return {}
