"""The rasters and points that a predictor gives, for the mapping algorithms and `predict`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.analysis.extrapolation import tail_notes
from ...core.context import Context
from ...core.errors import InputError
from ...core.map_summary import DrawnMap
from ...core.raster.render import render
from ...core.raster.stack import Stack
from ...core.raster.tiles import MapJob
from ...core.saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ...core.validation.scores import interval_ends
from ..framework.run import Run
from ..framework.translation import tr
from .predicted_points import write_points
from .styles import raster_style


def output_name(product: str) -> str:
    return f"OUTPUT_{product.upper()}"


def requested(run: Run) -> Request:
    """The product "name" is asked for by a raster output called OUTPUT_NAME.

    Quantiles and exceedance are on by default, so that giving their setting is enough. Without
    it they are skipped, unless the user has named their file.
    """
    idle = {
        "quantiles": not run.numbers("QUANTILES"),
        "exceedance": not run.given("THRESHOLD"),
    }
    products = []
    for definition in run.algorithm.destinationParameterDefinitions():
        name = definition.name()
        product = name.removeprefix("OUTPUT_").lower()
        chosen = run.outputs.named if idle.get(product) else run.outputs.wanted
        if definition.type() == "rasterDestination" and chosen(name):
            products.append(product)
    return Request(
        tuple(products),
        run.level(),
        run.numbers("QUANTILES"),
        run.number("THRESHOLD"),
    )


def check_outputs(run: Run, fields: Sequence[str]) -> None:
    """`fields` are the covariates that come from attributes."""
    products = requested(run).products
    if run.outputs.named("OUTPUT_POINTS") and not run.given("PREDICT_AT"):
        raise InputError(tr("Predictions at features need features to predict at. Choose some."))
    if fields and products and not run.given("PREDICT_AT"):
        raise InputError(
            tr(
                "Covariates from fields ({names}) are not known between the features, so they "
                "give no raster. Choose features to predict at, or skip the raster outputs."
            ).format(names=", ".join(fields[:5]))
        )


def write_maps(
    run: Run, predictor: Predictor, stack: Stack, context: Context, preview: bool = False
) -> DrawnMap | None:
    """The wanted rasters and points. `preview` also draws the main maps that are not wanted."""
    request = requested(run)
    run.tell(tail_notes(predictor, (*interval_ends(request.level), *request.quantiles)))
    run.outputs.arrival.group = f"{predictor.response}: {predictor.method.title}"
    at_points = run.given("PREDICT_AT") and run.outputs.wanted("OUTPUT_POINTS")
    mappable = len(stack.bands) == len(predictor.samples.covariates)
    if not mappable and request.products:
        run.log.info(tr("Covariates from fields give no rasters: those outputs are skipped."))
    predictor.prepare(context)
    split = 0.0 if not at_points else 0.2 if mappable and request.products else 1.0
    if at_points:
        write_points(run, predictor, stack, request, context.part(0, split))
    if not (mappable and request.products):
        return None

    run.log.step(tr("Mapping"))
    paths = {name: run.outputs.path(output_name(name)) for name in request.products}
    if preview and set(paths) & set(MAIN_PRODUCTS):
        request = replace(request, products=tuple(dict.fromkeys((*MAIN_PRODUCTS, *paths))))
    drawn = render(
        MapJob(predictor, stack, request),
        paths,
        run.outputs.staging,
        context.part(split, 1),
        run.text("SCHEDULER").strip(),
        run.flag("COG"),
    )
    run.tell(drawn.findings)
    for place, (name, path) in enumerate(paths.items()):
        product = drawn.layers[name].product
        with run.dispensable(tr("A style")):
            style = raster_style(product, *drawn.colour_scale(name))
            title = f"{predictor.response}: {product.label or product.title}"
            run.outputs.present(path, title, style, place == 0)
    return drawn
