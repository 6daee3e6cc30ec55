"""Saving a model, and applying a saved one to other rasters or features."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.extrapolation import transfer_notes
from ..classes.products import CLASS_PRODUCTS
from ..context import Context, single_threaded_blas
from ..errors import InputError
from ..findings import Note
from ..raster.contents import direction_of, direction_part
from ..raster.crs import reproject
from ..raster.ground import sample_cells
from ..raster.layout import cell_metres
from ..raster.source import Band
from ..raster.stack import Stack
from ..saved_model import qmap
from ..saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ..staging import writing
from ..tables.survey import further_survey
from ..translation import joined, tr
from .doubts import recalled_doubts
from .drawing import Drawn, DrawSettings, draw_maps
from .files import Files
from .gaps import completed
from .rasters import Rasters, map_stack, stack_notes
from .remembering import recalled, relocated
from .response import LimitFields, NumberField
from .sites import PointSource, SiteReader, overview_of
from .workspace import Workspace


@dataclass(frozen=True)
class NewSamples:
    """For a model that takes samples. By default the field has the name of the model's."""

    source: PointSource
    field: str = ""
    limits: LimitFields = LimitFields()


@dataclass(frozen=True)
class PredictSettings:
    model: str
    rasters: Rasters = Rasters()
    draw: DrawSettings = DrawSettings()
    predict_at: PointSource | None = None
    new_samples: NewSamples | None = None
    #: Further models are fitted for gaps in covariates that had none when the model was made.
    gaps: bool = False


def predict(settings: PredictSettings, files: Files, work: Workspace) -> tuple[Predictor, Drawn]:
    if settings.draw.scheduler:
        work.require(("distributed",))
    predictor, features = load_model(settings.model, work, classes=True), settings.predict_at
    draw = replace(settings.draw, request=_of_its_kind(predictor, settings.draw))
    stack = matched_stack(predictor, settings.rasters, work, features)
    if settings.new_samples is not None:
        predictor = _updated(predictor, settings.new_samples, stack, work, work.fast.part(0, 0.02))
    if settings.gaps and predictor.samples.covariates:
        predictor, stack = completed(predictor, stack, features, work)
    overview = overview_of(features, predictor.samples.covariates, stack, predictor.plane, work)
    work.tell([] if overview is None else transfer_notes(predictor, overview, work.context))
    save_model(predictor, files, work)
    drawn = draw_maps(predictor, stack, draw, files, work, work.fast.part(0.02, 1))
    return predictor, drawn


def _of_its_kind(predictor: Predictor, draw: DrawSettings) -> Request:
    """The usual maps of numbers and of classes can be asked for before the model is known."""
    if predictor.samples.classes and (draw.request.threshold is not None or draw.request.quantiles):
        raise InputError(
            tr("A model of classes takes no threshold and no quantiles. Leave them out.")
        )
    foreign = {*MAIN_PRODUCTS, "sd"} if predictor.samples.classes else set(CLASS_PRODUCTS)
    products = tuple(name for name in draw.request.products if name not in foreign)
    if draw.request.products and not products and draw.points is None:
        text = tr("This model has none of those maps. Choose from its own outputs: {names}.")
        raise InputError(text.format(names=joined(", ", predictor.main_products)))
    return replace(draw.request, products=products)


def load_model(path: str, work: Workspace, classes: bool = False) -> Predictor:
    """Predicting needs none of the packages that fitted it. `classes` admits a model of those."""
    predictor = relocated(qmap.load(path, work.context), path)
    if predictor.samples.classes and not classes:
        text = tr('This tool needs a model of numbers, and "{field}" was mapped as classes.')
        raise InputError(text.format(field=predictor.response))
    predictor.prepare(work.context)
    text = tr('The model of "{response}" is a {method}, fitted to {count:,} samples.')
    work.log.info(
        text.format(
            response=predictor.response,
            method=predictor.method.title.lower(),
            count=len(predictor.samples),
        )
    )
    work.tell(recalled_doubts(predictor))
    return predictor


def save_model(predictor: Predictor, files: Files, work: Workspace) -> None:
    if files.wants("model"):
        with writing(path := files.path("model")):
            qmap.save(predictor, work.staging.path(path), work.context)


def matched_stack(
    predictor: Predictor, rasters: Rasters, work: Workspace, features: PointSource | None = None
) -> Stack:
    """The model's raster covariates, found by name among those given, on the grid asked for.

    With none given, they are the fields of `features` if those have them all, and otherwise the
    rasters that the model remembers.
    """
    fields_allowed = features is not None
    if predictor.fields and not fields_allowed:
        text = tr(
            "This model has covariates from fields ({names}), so it can predict only at features "
            "that have them. Choose such features, or fit a model on rasters alone."
        )
        raise InputError(text.format(names=joined(", ", predictor.fields[:5])))
    names = {covariate.name for covariate in predictor.samples.covariates}
    if not rasters.bands and not (names and features and names <= set(features.field_names)):
        rasters = recalled(predictor, rasters, work)
    given = rasters.bands
    needed = [c for c in predictor.samples.covariates if c.name not in predictor.fields]
    if fields_allowed and not given:
        needed = []
    found = [_band_for(covariate.name, given) for covariate in needed]
    if lacking := [covariate.name for covariate, band in zip(needed, found) if band is None]:
        text = tr(
            "The model needs covariates that were not given: {lacking}. Those given are: {given}. "
            "Add the rasters, or rename the layers to match."
        )
        listed = joined(", ", (band.name for band in given)) or tr("none")
        raise InputError(text.format(lacking=joined(", ", lacking), given=listed))
    bands = [
        replace(
            band.numbered_as(covariate.labels),
            name=covariate.name,
            categorical=covariate.categorical,
            gap=covariate.gap,
        )
        for covariate, band in zip(needed, found)
        if band is not None
    ]
    # Rasters that the fit dropped as constant still had their say in its grid.
    dropped = [band for name in predictor.unused if (band := _band_for(name, given))]
    used = {band.identity for band in (*bands, *dropped)}
    if spare := [band.name for band in given if band.identity not in used]:
        work.log.info(tr("The model does not use: {names}.").format(names=joined(", ", spare)))
    trained = predictor.grid
    order = {band.identity: place for place, band in enumerate(given)}
    shaping = sorted([*bands, *dropped], key=lambda band: order[band.identity])
    rasters = replace(rasters, bands=tuple(shaping))
    stack = map_stack(rasters, predictor.samples.sites.xy, predictor.plane.crs, trained)
    stack = replace(stack, bands=tuple(bands))
    if bands or not fields_allowed:
        work.tell(stack_notes(stack))
    if bands and trained is not None:
        before, now = (math.sqrt(math.prod(cell_metres(grid))) for grid in (trained, stack.grid))
        if not 2 / 3 < now / before < 3 / 2:
            text = tr(
                "The model learnt from cells of {before:.3g} m, and these are {now:.3g} m. "
                "Covariates vary differently at another size, so its intervals may not hold."
            )
            work.tell([Note(text.format(before=before, now=now), True)])
    return stack


def _band_for(name: str, bands: Sequence[Band]) -> Band | None:
    """The band of that name, or the part of a band of directions that has it."""
    whole, part = direction_of(name)
    if (band := _named(name, bands)) is None and part and (band := _named(whole, bands)):
        return direction_part(band, part)
    return band


def _named(name: str, bands: Sequence[Band]) -> Band | None:
    """By the layer's name; failing that in any letter case, or by the name of a one-band file."""
    for key in (
        lambda band: band.name == name,
        lambda band: band.name.casefold() == name.casefold(),
        lambda band: Path(band.path).stem.casefold() == name.casefold(),
    ):
        matches = [band for band in bands if key(band)]
        if len(matches) == 1:
            return matches[0]
    return None


def _updated(
    predictor: Predictor, new: NewSamples, stack: Stack, work: Workspace, context: Context
) -> Predictor:
    if not predictor.takes_samples:
        text = tr(
            "Only a conditioned or censored forest takes new samples, and this is a {method}. "
            "Merge the layers of samples, and fit it again."
        )
        raise InputError(text.format(method=predictor.method.title.lower()))
    work.log.step(tr("Honouring the new samples"))
    old, points = predictor.samples, new.source.read()
    reader = SiteReader(new.source, old.covariates, stack, predictor.plane, work)
    limits = new.limits if predictor.method.reads_limits else None
    response = NumberField(new.field or predictor.response, limits).read(points)
    sites = reader.sites(points, context)
    survey = further_survey(points, response, sites, old.covariates, predictor.plane)
    work.tell(survey.findings)
    added = survey.samples
    if old.cells is not None and predictor.grid is not None:
        places = reproject(points.xy[survey.kept], reader.crs or "", predictor.grid.crs)
        added = replace(added, cells=sample_cells(predictor.plane, predictor.grid, places))
    with single_threaded_blas():
        return predictor.with_samples(added, context)
