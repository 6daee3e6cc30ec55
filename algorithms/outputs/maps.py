"""Which rasters a job is to draw, and their arrival in the project."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...core.composition.model import TEXTURE_PRODUCTS
from ...core.errors import InputError
from ...core.jobs.drawing import Drawn, DrawSettings
from ...core.jobs.workspace import Workspace
from ...core.saved_model.predictor import Request
from ..framework.translation import tr
from ..framework.values import Values
from .destinations import Outputs
from .predicted_points import PointWriter
from .styles import raster_style


def requested(values: Values, outputs: Outputs) -> Request:
    """The product "name" is asked for by a raster output called OUTPUT_NAME.

    An output that lacks its setting, such as the threshold, is skipped unless the user has named
    its file.
    """
    quantiles = values.numbers("QUANTILES") if values.has("QUANTILES") else ()
    threshold = values.number("THRESHOLD") if values.has("THRESHOLD") else None
    idle = {
        "quantiles": not quantiles,
        **dict.fromkeys(("exceedance", "decision"), threshold is None),
    }
    products = []
    for definition in values.algorithm.destinationParameterDefinitions():
        name = definition.name()
        product = name.removeprefix("OUTPUT_").lower()
        chosen = outputs.named if idle.get(product) else outputs.wanted
        if definition.type() == "rasterDestination" and chosen(name):
            products.append(product)
    return Request(tuple(products), values.level(), quantiles, threshold)


def draw_settings(
    values: Values, outputs: Outputs, points: PointWriter | None = None
) -> DrawSettings:
    return DrawSettings(requested(values, outputs), points, values.flag("COG"))


def check_outputs(values: Values, outputs: Outputs, fields: Sequence[str]) -> None:
    """`fields` are the covariates that come from attributes."""
    products = requested(values, outputs).products
    if outputs.named("OUTPUT_POINTS") and not values.given("PREDICT_AT"):
        raise InputError(tr("Predictions at features need features to predict at. Choose some."))
    if fields and products and not values.given("PREDICT_AT"):
        raise InputError(
            tr(
                "Covariates from fields ({names}) are not known between the features, so they "
                "give no raster. Choose features to predict at, or skip the raster outputs."
            ).format(names=", ".join(fields[:5]))
        )


def present_maps(
    drawn: Drawn, response: str, outputs: Outputs, work: Workspace, label: str = "",
    shown: bool = True,
) -> None:  # fmt: skip
    """Names and styles the rasters, with `label` over their legends. Only the first is shown."""
    if drawn.map is None:
        return
    for place, (name, path) in enumerate(drawn.paths.items()):
        product = drawn.map.layers[name].product
        with work.dispensable(tr("A style")):
            style = raster_style(product, *drawn.map.colour_scale(name), title=label or response)
            title = product.label or product.title
            title = title if name in TEXTURE_PRODUCTS else f"{response}: {title}"
            outputs.present(path, title, style, shown and place == 0)


def present_fields(
    maps: Mapping[str, Drawn], labels: Mapping[str, str], outputs: Outputs, work: Workspace
) -> None:
    """All rasters get a style. Few are loaded, lest ten fields fill the project with fifty."""
    for place, (field, drawn) in enumerate(maps.items()):
        for name in {"prediction", "width", *TEXTURE_PRODUCTS} & set(drawn.paths):
            outputs.arrival.add(drawn.paths[name], f"{field} {name}")
        present_maps(drawn, field, outputs, work, labels.get(field, ""), place == 0)
