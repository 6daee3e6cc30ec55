"""Features as places to predict at, read a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ..context import Context
from ..data import Covariate, Sites
from ..errors import InputError
from ..plane import Plane
from ..raster.crs import on_plane, reproject
from ..raster.placing import with_crs
from ..raster.stack import Stack
from ..tables.survey import Points
from ..translation import joined, tr
from .workspace import Workspace

_OVERVIEW = 4000


class PointSource(Protocol):
    """A layer or a file of features. `count` may be a guess."""

    @property
    def name(self) -> str: ...

    @property
    def field_names(self) -> list[str]: ...

    @property
    def count(self) -> int: ...

    def read(self, every: int = 1) -> Points:
        """All of it in a fixed order, or one feature in `every`."""

    def parts(self) -> Iterator[Points]:
        """All of it, some thousands of features at a time."""


class SiteReader:
    """Features as sites. The stack gives the first covariates, and fields the rest."""

    def __init__(
        self, source: PointSource, covariates: Sequence[Covariate], stack: Stack, plane: Plane,
        work: Workspace,
    ) -> None:  # fmt: skip
        self._source, self._stack, self._plane, self._work = source, stack, plane, work
        self._from_fields = covariates[len(stack.bands) :]
        if lacking := [c.name for c in self._from_fields if c.name not in source.field_names]:
            text = tr('"{layer}" lacks these covariates: {names}. Add fields of those names.')
            raise InputError(text.format(layer=source.name, names=joined(", ", lacking)))
        #: The features' CRS, or the one that they have been taken to be in.
        self.crs: str | None = None

    def overview(self) -> Sites:
        """Every few features that have all covariates."""
        context = self._work.context
        try:
            sites = self.sites(self._source.read(max(1, self._source.count // _OVERVIEW)), context)
        except InputError:
            for points in self._source.parts():  # Raises it again, with the true row number.
                self.sites(points, context)
            raise
        return sites[usable(sites)]

    def sites(self, points: Points, context: Context) -> Sites:
        """With NaN where something is missing."""
        grid = self._stack.grid
        if self.crs is None and not points.crs:
            points, notes = with_crs(points, grid)
            self._work.tell(notes)
        self.crs = points.crs or self.crs
        xy = reproject(points.xy, self.crs or "", grid.crs)
        columns = [points.codes(covariate) for covariate in self._from_fields]
        for column, covariate in zip(columns, self._from_fields):
            if covariate.gap is not None:
                column[np.isnan(column)] = covariate.gap
        table = np.column_stack([self._stack.at(xy, context), *columns])
        return Sites(on_plane(self._plane, xy, grid.crs), table)


def overview_of(
    features: PointSource | None, covariates: Sequence[Covariate], stack: Stack, plane: Plane,
    work: Workspace,
) -> Sites | None:  # fmt: skip
    """A thin selection of the places to be predicted: the rasters' cells, or else the features."""
    mappable = len(covariates) == len(stack.bands)
    if features is not None and not (mappable and stack.bands):
        return SiteReader(features, covariates, stack, plane, work).overview()
    if not mappable:
        return None
    xy, table = stack.overview(work.context)
    return Sites(on_plane(plane, xy, stack.grid.crs), table)


def usable(sites: Sites) -> np.ndarray:
    return np.isfinite(sites.xy).all(axis=1) & np.isfinite(sites.covariates).all(axis=1)
