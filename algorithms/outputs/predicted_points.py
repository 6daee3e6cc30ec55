"""Predicting at the features of PREDICT_AT, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.context import Context, single_threaded_blas
from ...core.data import Covariate, Sites
from ...core.errors import InputError
from ...core.findings import Note
from ...core.plane import Plane
from ...core.raster.crs import reproject
from ...core.raster.placing import with_crs
from ...core.raster.stack import Stack
from ...core.saved_model.predictor import Predictor, Request
from ...core.tables.survey import Points
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.crs import qgis_crs
from ..inputs.points import PointReader
from .fields import attribute_rows, joined_fields, new_field

_OVERVIEW = 4000


class SiteReader:
    """Features as sites. The stack gives the first covariates, and fields the rest."""

    def __init__(
        self, run: Run, covariates: Sequence[Covariate], stack: Stack, plane: Plane,
        parameter: str = "PREDICT_AT",
    ) -> None:  # fmt: skip
        self._run, self._covariates, self._stack, self._plane = run, covariates, stack, plane
        self.reader = PointReader(run, parameter)
        self._from_fields = covariates[len(stack.bands) :]
        lacking = [c.name for c in self._from_fields if c.name not in self.reader.field_names]
        if lacking:
            text = tr('"{layer}" lacks these covariates: {names}. Add fields of those names.')
            raise InputError(text.format(layer=self.reader.name, names=", ".join(lacking)))
        #: The features' CRS, or the one that they have been taken to be in.
        self.crs: str | None = None

    def overview(self) -> Sites:
        """Every few features that have all covariates."""
        step = max(1, self.reader.source.featureCount() // _OVERVIEW)
        features = [feature for batch in self.reader.batches() for feature in batch[::step]]
        try:
            sites = self.sites(self.reader.points(features), self._run.core)
        except InputError:
            list(self.batches(self._run.core))  # Raises it again, with the true row number.
            raise
        return sites[usable(sites)]

    def batches(self, context: Context) -> Iterator[tuple[list[Any], Points, Sites]]:
        """The sites hold NaN where something is missing."""
        first_row = 0
        for features in self.reader.batches():
            points = self.reader.points(features, first_row)
            yield features, points, self.sites(points, context)
            first_row += len(features)

    def sites(self, points: Points, context: Context) -> Sites:
        grid = self._stack.grid
        if self.crs is None and not points.crs:
            points, notes = with_crs(points, grid)
            self._run.tell(notes)
        self.crs = points.crs or self.crs
        xy = reproject(points.xy, self.crs or "", grid.crs)
        columns = [points.codes(covariate) for covariate in self._from_fields]
        table = np.column_stack([self._stack.at(xy, context), *columns])
        return Sites(self._plane.project(xy, grid.crs), table)


def overview_of(
    run: Run, covariates: Sequence[Covariate], stack: Stack, plane: Plane
) -> Sites | None:
    """A thin selection of the places to be predicted: the rasters' cells, or else the features."""
    mappable = len(covariates) == len(stack.bands)
    if run.given("PREDICT_AT") and not (mappable and stack.bands):
        return SiteReader(run, covariates, stack, plane).overview()
    if not mappable:
        return None
    xy, table = stack.overview(run.core)
    return Sites(plane.project(xy, stack.grid.crs), table)


def usable(sites: Sites) -> np.ndarray:
    return np.isfinite(sites.xy).all(axis=1) & np.isfinite(sites.covariates).all(axis=1)


def write_points(
    run: Run, predictor: Predictor, stack: Stack, request: Request, context: Context
) -> None:
    """OUTPUT_POINTS. A feature that lacks a covariate is kept, with NULL results."""
    run.log.step(tr("Predicting at the features"))
    sites_of = SiteReader(run, predictor.samples.covariates, stack, predictor.plane)
    source, is_table = sites_of.reader.source, sites_of.reader.is_table
    request = predictor.for_points(request)
    names = predictor.column_names(request)
    fields = joined_fields(source.fields(), map(new_field, names))
    sink, count, skipped, unknown = None, 0, 0, 0
    with single_threaded_blas():
        for features, points, sites in sites_of.batches(context):
            if sink is None:
                kind = QgsWkbTypes.Type.Point if is_table else source.wkbType()
                crs = source.sourceCrs() if points.crs else qgis_crs(sites_of.crs or "")
                sink = run.outputs.sink("OUTPUT_POINTS", fields, kind, crs)
            known = usable(sites)
            table = np.full((len(sites), len(names)), np.nan)
            if known.any():
                table[known] = predictor.tabulate(sites[known], request, context)
            sink.add(_features(features, points, table, fields, is_table))
            count, skipped = count + len(sites), skipped + int((~known).sum())
            unknown += int(predictor.samples.unknown_classes(sites.covariates[known]).any(1).sum())
            context.advance(min(1, count / max(1, source.featureCount())))
    if sink is None or skipped == count:
        text = tr(
            'No feature of "{layer}" has a place and every covariate. Check its CRS and its '
            "fields, and any selection or filter."
        )
        raise InputError(text.format(layer=sites_of.reader.name))
    for number, text in (
        (skipped, tr("{count:,} features lack a place or a covariate, and have no prediction.")),
        (unknown, tr("{count:,} features have a class that no sample has: an unknown class.")),
    ):
        run.tell([Note(text.format(count=number), True)] if number else [])
    title = tr("{response}: predictions at {layer}")
    run.outputs.present(
        sink.destination, title.format(response=predictor.response, layer=sites_of.reader.name)
    )


def _features(
    features: Sequence[Any], points: Points, table: np.ndarray, fields: Any, is_table: bool
) -> list[Any]:
    """One for each point: a multipoint is parted, since each part has its own prediction."""
    parted = np.bincount(points.rows) > 1
    results = []
    for row, xy, values in zip(points.rows.tolist(), points.xy.tolist(), attribute_rows(table)):
        result = QgsFeature(fields)
        result.setAttributes(features[row].attributes() + values)
        if parted[row]:
            result.setGeometry(QgsGeometry.fromMultiPointXY([QgsPointXY(*xy)]))
        elif not is_table:
            result.setGeometry(features[row].geometry())
        elif np.isfinite(xy).all():
            result.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*xy)))
        results.append(result)
    return results
