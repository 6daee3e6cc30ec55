"""The rasters and points that a predictor gives, freshly fitted or saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Callable, Protocol

import numpy as np

from ..analysis.extrapolation import tail_notes
from ..classes.products import class_columns, class_table
from ..context import Context, single_threaded_blas
from ..data import Sites
from ..errors import InputError
from ..findings import Note
from ..map_summary import DrawnMap
from ..raster.render import render
from ..raster.stack import Stack
from ..raster.tiles import MapJob
from ..saved_model.predictor import Predictor, Request
from ..tables.survey import Points
from ..translation import tr
from ..validation.scores import interval_ends
from .files import Files
from .reporting import reported
from .sites import PointSource, SiteReader, usable
from .workspace import Workspace


class PointSink(Protocol):
    """Takes the predictions at its `source`, a batch at a time."""

    @property
    def source(self) -> PointSource: ...

    def add(self, points: Points, crs: str, columns: Mapping[str, type], table: np.ndarray) -> None:
        """table: (points, columns), NaN where a point has no prediction. crs: the points'."""


@dataclass(frozen=True)
class DrawSettings:
    """request: the rasters to write. scheduler: the address of Dask's, for the tiles."""

    request: Request = Request()
    points: PointSink | None = None
    cloud_optimised: bool = False
    scheduler: str = ""


@dataclass(frozen=True, eq=False)
class Drawn:
    """The rasters' paths by product, and their summary. With no raster, `map` is None."""

    map: DrawnMap | None = None
    paths: Mapping[str, str] = field(default_factory=dict)


def draw_maps(
    predictor: Predictor, stack: Stack, settings: DrawSettings, files: Files, work: Workspace,
    context: Context,
) -> Drawn:  # fmt: skip
    """For a report, the summary also has those of its maps that are not written."""
    request = settings.request
    if not predictor.samples.classes:
        work.tell(tail_notes(predictor, (*interval_ends(request.level), *request.quantiles)))
    mappable = len(stack.bands) == len(predictor.samples.covariates)
    if not mappable and request.products:
        work.log.info(tr("Covariates from fields give no rasters: those outputs are skipped."))
    predictor.prepare(context)
    split = 0.0
    if settings.points is not None:
        split = 0.2 if mappable and request.products else 1.0
        _predict_points(predictor, stack, request, settings.points, work, context.part(0, split))
    if not (mappable and request.products):
        return Drawn()

    work.log.step(tr("Mapping"))
    paths = {name: files.path(name) for name in request.products}
    main = predictor.main_products
    if files.wants("report") and set(paths) & set(main):
        request = replace(request, products=tuple(dict.fromkeys((*main, *paths))))
    if request.threshold is not None and reported(files) and predictor.offers("decision"):
        counted = (*request.products, "exceedance", "decision")
        request = replace(request, products=tuple(dict.fromkeys(counted)))
    drawn = render(
        MapJob(predictor, stack, request),
        paths,
        work.staging,
        context.part(split, 1),
        settings.scheduler,
        settings.cloud_optimised,
    )
    work.tell(drawn.findings)
    return Drawn(drawn, paths)


def _table_of(
    predictor: Predictor, request: Request, context: Context
) -> tuple[dict[str, type], Callable[[Sites], np.ndarray]]:
    """The columns that features get, with their types, and what fills them."""
    request, classes = predictor.for_points(request), predictor.samples.classes
    if not classes:
        columns: dict[str, type] = dict.fromkeys(predictor.column_names(request), float)
        return columns, lambda sites: predictor.tabulate(sites, request, context)
    others = tuple(name for name in request.products if name not in predictor.main_products)

    def tabulate(sites: Sites) -> np.ndarray:
        table = class_table(predictor.model.predict(sites, None, context), classes, request.level)
        if not others:
            return table
        return np.hstack(
            [table, predictor.tabulate(sites, replace(request, products=others), context)]
        )

    return {**class_columns(classes), **dict.fromkeys(others, float)}, tabulate


def _predict_points(
    predictor: Predictor, stack: Stack, request: Request, sink: PointSink, work: Workspace,
    context: Context,
) -> None:  # fmt: skip
    """A feature that lacks a covariate is kept, with no results."""
    work.log.step(tr("Predicting at the features"))
    source = sink.source
    reader = SiteReader(source, predictor.samples.covariates, stack, predictor.plane, work)
    columns, tabulate = _table_of(predictor, request, context)
    count, skipped, unknown = 0, 0, 0
    with single_threaded_blas():
        for points in source.parts():
            sites = reader.sites(points, context)
            known = usable(sites)
            table = np.full(
                (len(sites), len(columns)), np.nan, object if str in columns.values() else float
            )
            if known.any():
                table[known] = tabulate(sites[known])
            sink.add(points, reader.crs or "", columns, table)
            count, skipped = count + len(sites), skipped + int((~known).sum())
            unknown += int(predictor.samples.unknown_classes(sites.covariates[known]).any(1).sum())
            context.advance(min(1, count / max(1, source.count)))
    if skipped == count:
        text = tr(
            'No feature of "{layer}" has a place and every covariate. Check its CRS and its '
            "fields, and any selection or filter."
        )
        raise InputError(text.format(layer=source.name))
    for number, text in (
        (skipped, tr("{count:,} features lack a place or a covariate, and have no prediction.")),
        (unknown, tr("{count:,} features have a class that no sample has: an unknown class.")),
    ):
        work.tell([Note(text.format(count=number), True)] if number else [])
