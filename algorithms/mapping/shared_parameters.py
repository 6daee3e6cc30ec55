"""The parameters that mean the same in every algorithm that has them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFile, QgsProcessingParameterMapLayer

from ..framework import builders as make
from ..framework.translation import tr

MODEL_FILES = tr("Quantimap models (*.qmap)")


def samples() -> list[Any]:
    return [
        make.features(
            "INPUT",
            tr("Sample points"),
            tr("Where the property was measured, in any CRS. Points with no value are dropped."),
        ),
        make.field(
            "FIELD",
            tr("Field to map"),
            tr("The measured values. Numbers stored as text are read too."),
            optional=False,
            advanced=False,
        ),
    ]


def covariates() -> list[Any]:
    return [
        make.rasters(
            "COVARIATES",
            tr("Covariate rasters"),
            tr(
                "Rasters that help to predict the property, such as terrain or satellite bands. "
                "Every band is used. They need not share a grid or a CRS."
            ),
        ),
        make.rasters(
            "CATEGORICAL",
            tr("Class rasters"),
            tr("Rasters of class codes, or polygon layers, such as geology or land use."),
            or_polygons=True,
        ),
        make.text(
            "CLASS_FIELD",
            tr("Class field of polygons"),
            tr(
                "Needed for a polygon layer with several text fields. Part several names by commas."
            ),
        ),
    ]


def covariate_fields() -> Any:
    return make.field(
        "COVARIATE_FIELDS",
        tr("Covariates from fields"),
        tr(
            "Attributes to use as covariates; text is read as classes. They give no rasters, but "
            "predictions at features that have the same fields."
        ),
        several=True,
    )


def error_field() -> Any:
    return make.field(
        "ERROR_FIELD",
        tr("Measurement error field"),
        tr(
            "Each sample's standard deviation of measurement, in the unit of the mapped field. "
            "Less certain samples weigh less, and the map is of the error-free value."
        ),
    )


def bounds() -> list[Any]:
    return [
        make.number(
            "MINIMUM",
            tr("Least possible value"),
            tr("Such as 0 for a concentration. No result falls below it."),
        ),
        make.number(
            "MAXIMUM",
            tr("Greatest possible value"),
            tr("Such as 100 for a percentage. No result rises above it."),
        ),
    ]


def predict_at() -> Any:
    return make.features(
        "PREDICT_AT",
        tr("Features to predict at"),
        tr("Each gets a prediction and its interval. Of a line or polygon, one point is used."),
        "AnyGeometry",
        optional=True,
        advanced=True,
    )


def model(name: str = "MODEL", title: str = "", optional: bool = False) -> Any:
    kinds = f"{MODEL_FILES};;{tr('All files (*.*)')}"
    made = QgsProcessingParameterFile(
        name, title or tr("Saved model"), fileFilter=kinds, optional=optional
    )
    return make.described(
        made,
        tr(
            "The model.qmap in a run's folder. With no covariates chosen, it uses the rasters and "
            "the mask that it was made with."
        ),
        False,
    )


def grid(visible: bool = False) -> list[Any]:
    """`visible` takes the cell size and the mask out of "Advanced"."""
    return [
        make.raster(
            "REFERENCE",
            tr("Raster whose grid to use"),
            tr("By default the map has the finest covariate's grid, where all covariates reach."),
            optional=True,
            advanced=True,
        ),
        resolution(not visible),
        mask(
            tr("Area to map"),
            tr(
                "Polygons, or a raster that is zero or empty outside the area. Samples beyond it "
                "are still used."
            ),
            not visible,
        ),
    ]


def resolution(advanced: bool = True) -> Any:
    help_text = tr("In the unit of the grid's CRS. Not set, or 0, keeps the grid's own.")
    return make.number("RESOLUTION", tr("Cell size"), help_text, least=0, advanced=advanced)


def mask(title: str, help_text: str, advanced: bool = True) -> Any:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon, QgsProcessing.SourceType.TypeRaster]
    made = QgsProcessingParameterMapLayer("MASK", title, optional=True, types=kinds)
    return make.described(made, help_text, advanced)


def gaps() -> Any:
    help_text = tr(
        "Also maps where some covariates have no value, as under clouds, and keeps the samples "
        "there. Such places get models of their own, whose intervals allow for what is missing."
    )
    return make.optional(make.flag("GAPS", tr("Map through gaps"), help_text, False, False))


def selection() -> Any:
    help_text = tr(
        "Drops the covariates that do no better than chance. Each fold selects for itself, so the "
        "scores stay honest. It helps where most covariates are useless, and takes longer."
    )
    return make.optional(make.flag("SELECT_COVARIATES", tr("Select covariates"), help_text, False))


def level() -> Any:
    made = make.number(
        "LEVEL",
        tr("Interval level"),
        tr("0.9 gives the interval that should hold 90 of 100 new samples."),
        0.9,
        0,
        1,
        advanced=False,
    )
    made.setMetadata({"widget_wrapper": {"decimals": 3}})
    return made


def distribution() -> list[Any]:
    return [
        make.text(
            "QUANTILES",
            tr("Further quantiles"),
            tr("Probabilities such as 0.1,0.5,0.9. Each becomes a band of the quantiles raster."),
        ),
        make.number(
            "THRESHOLD",
            tr("Threshold to exceed"),
            tr(
                "In the field's unit. Maps the probability of a value above it, and where the "
                "value is above, below or undecided."
            ),
            advanced=False,
        ),
    ]


def transform() -> Any:
    return make.choice(
        "TRANSFORM",
        tr("Transform"),
        tr(
            "Fits on this scale, which helps with skewed values such as metals. Every output and "
            "score stays in the original unit."
        ),
        [tr("None"), tr("Log"), tr("Square root")],
    )


def trees(default: int | None = 1000) -> Any:
    """With no default, the method chooses."""
    help_text = tr("More trees give a steadier map, and take longer.")
    if default is None:
        help_text += " " + tr("Not set, their number is chosen from the number of samples.")
    return make.integer("TREES", tr("Trees"), help_text, default, 1, 100_000)


def tree_shape() -> list[Any]:
    return [
        make.integer(
            "MTRY",
            tr("Covariates tried at each split"),
            tr("Not set, it is the square root of their number."),
            None,
            1,
        ),
        make.integer(
            "NODE_SIZE",
            tr("Fewest samples to split"),
            tr("A node with fewer samples becomes a leaf. Larger values give smoother maps."),
            5,
            1,
        ),
    ]


def calibrate(default: bool) -> Any:
    return make.flag(
        "CALIBRATE",
        tr("Calibrate the intervals"),
        tr("Widens or narrows the intervals until they hold held-out samples at their level."),
        default,
    )


def seed() -> Any:
    return make.integer("SEED", tr("Random seed"), tr("The same seed gives the same result."), 1)


def threads() -> Any:
    help_text = tr("0 uses every core. Results do not depend on it.")
    return make.integer("THREADS", tr("Threads"), help_text, 0, 0, 1024)


def cloud_optimised() -> Any:
    return make.flag(
        "COG",
        tr("Cloud-optimised GeoTIFF"),
        tr("Adds overviews, so that a large map draws quickly, also from a web server."),
        False,
    )


def map_outputs() -> list[Any]:
    rasters = (
        ("PREDICTION", tr("Prediction"), tr("The mean of each cell's predictive distribution.")),
        ("LOWER", tr("Lower bound"), tr("The lower end of the interval.")),
        ("UPPER", tr("Upper bound"), tr("The upper end of the interval.")),
        ("WIDTH", tr("Width of the interval"), tr("Upper less lower: how uncertain each cell is.")),
    )
    return [make.raster_output(f"OUTPUT_{n}", title, words, True) for n, title, words in rasters]


def further_outputs() -> list[Any]:
    return [
        make.raster_output(
            "OUTPUT_SD",
            tr("Standard deviation"),
            tr("Of each cell's predictive distribution, in the field's unit."),
            True,
        ),
        make.raster_output(
            "OUTPUT_QUANTILES",
            tr("Further quantiles, as bands"),
            tr("A band for each probability. Skipped unless some are given."),
            True,
        ),
        make.raster_output(
            "OUTPUT_EXCEEDANCE",
            tr("Probability above the threshold"),
            tr("From 0 to 1. Skipped unless a threshold is given."),
            True,
        ),
        make.raster_output(
            "OUTPUT_DECISION",
            tr("Above, below or undecided"),
            tr(
                "2 where the whole interval is above the threshold, 0 where none of it is, and "
                "else 1. Skipped unless a threshold is given."
            ),
            True,
        ),
        make.layer_output(
            "OUTPUT_POINTS",
            tr("Predictions at features"),
            tr("The features to predict at, if any, with prediction, lower, upper and width."),
            True,
        ),
        make.raster_output(
            "OUTPUT_RATIO",
            tr("Width over median"),
            tr("Relative uncertainty, as SoilGrids maps it."),
        ),
    ]


def driver_output() -> Any:
    help_text = tr(
        "In each cell, the covariate that does most to make its interval wider than usual. "
        "It takes about 20 times as long as the other maps."
    )
    return make.raster_output("OUTPUT_DRIVER", tr("Why it is uncertain"), help_text)


def model_output() -> Any:
    return make.file_output(
        "OUTPUT_MODEL",
        tr("Saved model"),
        tr("For predicting elsewhere, for means over polygons, and for planning more samples."),
        MODEL_FILES,
    )


def applicability_outputs(by_default: bool = False) -> list[Any]:
    return [
        make.raster_output(
            "OUTPUT_APPLICABILITY",
            tr("Area of applicability"),
            tr("1 where the covariates are like some sample's, so that the scores hold; else 0."),
            by_default,
        ),
        make.raster_output(
            "OUTPUT_DISSIMILARITY",
            tr("Dissimilarity index"),
            tr("How unlike the most similar sample a cell is: 0 for the same covariates."),
            by_default,
        ),
    ]
