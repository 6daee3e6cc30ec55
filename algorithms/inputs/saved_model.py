"""A saved model, and the covariates that it is to be applied to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.findings import Note
from ...core.raster.layout import cell_metres
from ...core.raster.source import Band
from ...core.raster.stack import Stack
from ...core.saved_model import qmap
from ...core.saved_model.predictor import Predictor
from ...core.staging import writing
from ..framework.run import Run
from ..framework.translation import tr
from .rasters import covariate_bands, map_stack, stack_notes


def load_model(run: Run) -> Predictor:
    """MODEL. Predicting needs none of the packages that fitted it."""
    predictor = qmap.load(run.text("MODEL"), run.core)
    predictor.prepare(run.core)
    text = tr('The model of "{response}" is a {method}, fitted to {count:,} samples.')
    run.log.info(
        text.format(
            response=predictor.response,
            method=predictor.method.title.lower(),
            count=len(predictor.samples),
        )
    )
    return predictor


def save_model(run: Run, predictor: Predictor) -> None:
    if path := run.outputs.path("OUTPUT_MODEL"):
        with writing(path):
            qmap.save(predictor, run.outputs.staging.path(path), run.core)


def matched_stack(run: Run, predictor: Predictor, fields_allowed: bool = False) -> Stack:
    """The model's raster covariates, found by name among COVARIATES, on the grid asked for.

    With `fields_allowed` and no rasters at all, PREDICT_AT's fields are to give them instead.
    """
    if predictor.fields and not fields_allowed:
        text = tr(
            "This model has covariates from fields ({names}), so it can predict only at features "
            "that have them. Choose such features, or fit a model on rasters alone."
        )
        raise InputError(text.format(names=", ".join(predictor.fields[:5])))
    given = covariate_bands(run)
    needed = [c for c in predictor.samples.covariates if c.name not in predictor.fields]
    if fields_allowed and not given:
        needed = []
    found = [_named(covariate.name, given) for covariate in needed]
    if lacking := [covariate.name for covariate, band in zip(needed, found) if band is None]:
        text = tr(
            "The model needs covariates that were not given: {lacking}. Those given are: {given}. "
            "Add the rasters, or rename the layers to match."
        )
        names = ", ".join(band.name for band in given) or tr("none")
        raise InputError(text.format(lacking=", ".join(lacking), given=names))
    bands = [
        replace(band, name=covariate.name, categorical=covariate.categorical)
        for covariate, band in zip(needed, found)
        if band is not None
    ]
    # Rasters that the fit dropped as constant still had their say in its grid.
    dropped = [band for name in predictor.unused if (band := _named(name, given))]
    if spare := [band.name for band in given if band not in (*found, *dropped)]:
        run.log.info(tr("The model does not use: {names}.").format(names=", ".join(spare)))
    trained = predictor.grid
    order = {band.identity: place for place, band in enumerate(given)}
    shaping = sorted([*bands, *dropped], key=lambda band: order[band.identity])
    stack = map_stack(run, shaping, predictor.samples.sites.xy, predictor.plane.crs, trained)
    stack = replace(stack, bands=tuple(bands))
    if bands or not fields_allowed:
        run.tell(stack_notes(stack))
    if bands and trained is not None:
        before, now = (math.sqrt(math.prod(cell_metres(grid))) for grid in (trained, stack.grid))
        if not 2 / 3 < now / before < 3 / 2:
            text = tr(
                "The model learnt from cells of {before:.3g} m, and these are {now:.3g} m. "
                "Covariates vary differently at another size, so its intervals may not hold."
            )
            run.tell([Note(text.format(before=before, now=now), True)])
    return stack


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
