"""Putting points on the rasters, and saying why when they do not fall there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..grid import Extent, Grid
from ..plane import positions
from ..tables.survey import Points
from ..tables.suspects import sample_names
from ..translation import joined, tr
from .crs import as_wkt, crs_name, degrees_of, in_degrees, reproject
from .longitudes import onto_grid

_WGS84 = "EPSG:4326"
#: About three metres.
_SAME_DEGREES = 3e-5
#: A stray point is this many times as far from the middle as the farthest of the others.
_STRAY = 8
_NAMED = 5


def with_crs(points: Points, grid: Grid | None) -> tuple[Points, list[Note]]:
    """Points in a CRS that can be believed: their own, or for a bare table one that fits."""
    if not np.isfinite(points.xy).all(axis=1).any():
        return points, []
    if grid is None and points.crs and not in_degrees(points.crs):
        return points, _degrees_as_metres(points)
    if not points.crs and (grid is None or grid.crs):
        return _assume_crs(points, grid)
    if grid is None and in_degrees(points.crs) and not _could_be_degrees(points.xy):
        raise InputError(
            tr(
                "{points}, but those are not longitudes and latitudes. The CRS is wrong, or x and "
                "y are swapped. Correct the layer."
            ).format(points=_describe(points))
        )
    if grid is not None and not _share_inside(points.xy, points.crs, grid):
        raise _misplaced(points, grid)
    if grid is not None and points.crs and not grid.crs:
        text = tr("The rasters have no CRS. They were taken to be in the points' {crs}.").format(
            crs=crs_name(points.crs)
        )
        return points, [Note(text, True)]
    return points, []


def _assume_crs(points: Points, grid: Grid | None) -> tuple[Points, list[Note]]:
    if grid is None and points.degrees:
        text = tr('The longitudes and latitudes of "{layer}" were taken to be in WGS 84.')
        return replace(points, crs=as_wkt(_WGS84)), [Note(text.format(layer=points.name), True)]
    if grid is None:
        if _could_be_degrees(points.xy):
            raise InputError(
                tr(
                    "{points}, so its coordinates may be degrees or metres. Set the layer's CRS, "
                    'or read a table with "Import samples".'
                ).format(points=_describe(points))
            )
        return points, [
            Note(
                tr("{points}. Distances are taken in its own unit.").format(
                    points=_describe(points)
                ),
                True,
            )
        ]
    # A layer in degrees ought to say so. A bare table cannot.
    candidates = [grid.crs] if points.typed else [grid.crs, _bare_degrees(points.xy, grid.crs)]
    for crs in candidates:
        if _share_inside(points.xy, crs, grid) > 0.5:
            text = tr(
                "{points}. It was taken to be in {crs}, which puts it on the rasters ({extent}, "
                "in {crs_2}). If it is not, set its CRS."
            ).format(
                points=_describe(points),
                crs=crs_name(crs),
                extent=grid.extent,
                crs_2=crs_name(grid.crs),
            )
            return replace(points, crs=crs), [Note(text, True)]
    raise _misplaced(points, grid)


def _bare_degrees(xy: np.ndarray, crs: str) -> str:
    """WGS 84, as a GPS gives it; under the name of the rasters' own datum if that is the same."""
    own, gps, middle = degrees_of(crs), as_wkt(_WGS84), np.nanmedian(xy, axis=0)[None]
    if not _could_be_degrees(middle):
        return gps
    return own if np.abs(reproject(middle, own, gps) - middle).max() < _SAME_DEGREES else gps


def _degrees_as_metres(points: Points) -> list[Note]:
    """A small plot may have its own origin. A survey under five metres across is in degrees."""
    if not (_could_be_degrees(points.xy) or _could_be_degrees(points.xy[:, ::-1])):
        return []
    text = tr(
        '"{layer}" is in {crs}, but its coordinates ({extent}) look like degrees. If they are, set '
        "the layer's CRS to one such as EPSG:4326."
    ).format(layer=points.name, crs=crs_name(points.crs), extent=Extent.around(points.xy))
    if np.ptp(np.nanpercentile(points.xy, (5, 95), axis=0), axis=0).max() < 5:
        raise InputError(text)
    return [Note(text, True)]


def strays(xy: np.ndarray, crs: str) -> np.ndarray:
    """(n,) true for the few points, if any, that lie far beyond all the others."""
    found, known = np.zeros(len(xy), bool), np.isfinite(xy).all(axis=1)
    if known.sum() < 8:
        return found
    places = positions(xy[known]) if in_degrees(crs) else xy[known]
    reach = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    # The farthest twentieth, and the first of the rest.
    outer = np.sort(reach)[-2 - len(reach) // 20 :]
    gaps = np.flatnonzero((outer[1:] > _STRAY * outer[:-1]) & (outer[:-1] > 0))
    if len(gaps):
        found[known] = reach > outer[gaps[0]]
    return found


def stray_note(points: Points, stray: np.ndarray, dropped: bool) -> Note:
    places = np.flatnonzero(stray)[:_NAMED]
    listed = [
        tr("{sample} at {x:.10g}, {y:.10g}").format(sample=name, x=x, y=y)
        for name, (x, y) in zip(sample_names(points, places), points.xy[places])
    ]
    text = tr(
        "Samples that lie far from all the others ({extent}): {count}. Check the coordinates of "
        "{samples}."
    ).format(
        extent=Extent.around(points.xy[~stray]), count=stray.sum(), samples=joined("; ", listed)
    )
    if dropped:
        text += " " + tr('They were left out. To keep them, choose an "Area to map".')
    return Note(text, True)


def _misplaced(points: Points, grid: Grid) -> InputError:
    xy, degrees = points.xy, degrees_of(grid.crs)
    causes = (
        (xy[:, ::-1], points.crs, tr("x and y seem to be swapped. Swap them")),
        (
            xy,
            grid.crs,
            tr("They seem to be in {crs}. Set that as the layer's CRS").format(
                crs=crs_name(grid.crs)
            ),
        ),
        (
            xy,
            degrees,
            tr("They seem to be in degrees. Set the layer's CRS to one such as EPSG:4326"),
        ),
        (
            xy[:, ::-1],
            degrees,
            tr("They seem to be in degrees, with x and y swapped. Correct both"),
        ),
    )
    cause = next(
        (cause for tried, crs, cause in causes if _share_inside(tried, crs, grid) > 0.5),
        tr("The CRS of the points or of the rasters is probably wrong. Check both"),
    )
    return InputError(
        tr(
            "The points do not lie on the rasters. {points}; the rasters cover {extent}, in "
            "{crs}. {cause}."
        ).format(points=_describe(points), extent=grid.extent, crs=crs_name(grid.crs), cause=cause)
    )


def _share_inside(xy: np.ndarray, crs: str, grid: Grid) -> float:
    xy = xy[np.isfinite(xy).all(axis=1)]
    return float(grid.extent.holds(onto_grid(xy, crs, grid)).mean())


def _could_be_degrees(xy: np.ndarray) -> bool:
    return bool(Extent(-180, -90, 360, 90).holds(xy[np.isfinite(xy).all(axis=1)]).mean() > 0.5)


def _describe(points: Points) -> str:
    covers = Extent.around(points.xy)
    if not points.crs:
        return tr('"{name}" has no CRS and covers {xy}').format(name=points.name, xy=covers)
    text = tr('"{name}" is in {crs} and covers {xy}')
    return text.format(name=points.name, crs=crs_name(points.crs), xy=covers)
