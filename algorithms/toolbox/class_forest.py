"""quantimap:classforest"""

from __future__ import annotations

from typing import Any

from ...core.jobs.mapping import MapResult
from ...core.jobs.response import ClassField, ResponseReader
from ...core.jobs.workspace import Workspace
from ...core.methods.class_forest import LEAST_TREES, ClassForest
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from ..mapping import shared_parameters as common
from ..mapping.base import MappingAlgorithm
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.validation_points import write_class_errors

_NUMBERS = {
    "ACCURACY": tr("Share of samples whose likeliest class is right"),
    "LOG_LOSS": tr("Log loss"),
    "BRIER": tr("Brier score"),
    "COVERAGE": tr("Share of samples inside their set of classes"),
    "MEAN_SET_SIZE": tr("Mean number of classes in the set"),
}
#: The shared parameters that say something else of classes: their titles and help.
_REWORDED = {
    "FIELD": (tr("Field of classes"), tr("The class of each sample, as text or as a code.")),
    "LEVEL": (
        tr("Level of the sets"),
        tr("0.9 gives sets of classes that should hold the true one at 90 of 100 new samples."),
    ),
    "PREDICT_AT": (
        tr("Features to predict at"),
        tr("Each gets a class and its probabilities. Of a line or polygon, one point is used."),
    ),
    "OUTPUT_VALIDATION": (
        tr("Samples with their errors"),
        tr("Each sample with the class and the set of classes that were predicted without it."),
    ),
    "OUTPUT_POINTS": (
        tr("Predictions at features"),
        tr("The features to predict at, with class, classes (the set) and p_ for each class."),
    ),
}


class ClassForestAlgorithm(MappingAlgorithm):
    algorithm_id = "classforest"
    title = tr("Class forest")
    method_class = ClassForest
    selects = True
    keywords = ("classification", "soil type", "categorical", "random forest", "probability")
    help_text = tr(
        "Maps classes, such as soil types, from sample points and, if you have them, covariate "
        "rasters. It gives the likeliest class and a calibrated probability for each class.\n"
        "The map of uncertainty counts the classes that must be listed to hold the true one at "
        "the chosen level: 1 where the map is sure, and more where it is not.\n"
        "A random forest, a linear discriminant and the nearby samples are combined. The sets "
        "follow Romano, Sesia and Candès (2020)."
    )
    omitted = frozenset(
        {"TRANSFORM", "QUANTILES", "THRESHOLD", "MINIMUM", "MAXIMUM", "CALIBRATE"}
        | {f"OUTPUT_{name}" for name in ("QUANTILES", "EXCEEDANCE", "DECISION", "RATIO", "SD")}
    )

    def definitions(self) -> list[Any]:
        definitions = super().definitions()
        for one in definitions:
            if one.name() in _REWORDED:
                one.setDescription(_REWORDED[one.name()][0])
                one.setHelp(_REWORDED[one.name()][1])
        return definitions

    def settings(self) -> list[Any]:
        trees = common.trees(ClassForest.trees)
        trees.setMinimum(LEAST_TREES)
        return [trees]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {"trees": values.integer("TREES")}

    def response(self, values: Values) -> ResponseReader:
        return ClassField(values.text("FIELD"))

    def main_outputs(self) -> list[Any]:
        rasters = (
            ("CLASS", tr("Likeliest class"), tr("Each cell's class of the highest probability.")),
            ("PROBABILITIES", tr("Probabilities"), tr("A band for each class. They add up to 1.")),
            (
                "SET_SIZE",
                tr("Size of the set of classes"),
                tr("How many classes it takes to hold the true one: how uncertain each cell is."),
            ),
        )
        return [
            make.raster_output(f"OUTPUT_{name}", title, words, True)
            for name, title, words in rasters
        ]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, **_NUMBERS}

    def present_validation(
        self, result: MapResult, outputs: Outputs, work: Workspace
    ) -> dict[str, Any]:
        validation = result.fitted.class_validation
        if validation is None:
            return {}
        write_class_errors(result.fitted.inputs.survey, validation, outputs, work)
        return reporting.score_numbers(validation.assessment.scores, tuple(_NUMBERS))
