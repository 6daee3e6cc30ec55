"""Putting points on the rasters, and saying why when they do not fall there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..grid import Extent, Grid
from ..tables.survey import Points
from .crs import crs_name, degrees_of, in_degrees, reproject


def with_crs(points: Points, grid: Grid | None) -> tuple[Points, list[Note]]:
    """Points in a CRS that can be believed: their own, or for a bare table one that fits."""
    if not np.isfinite(points.xy).all(axis=1).any():
        return points, []
    if not points.crs and (grid is None or grid.crs):
        return _assume_crs(points, grid)
    if grid is None and in_degrees(points.crs) and not _could_be_degrees(points.xy):
        raise InputError(
            f"{_describe(points)}, but those are not longitudes and latitudes. The CRS is wrong, "
            "or x and y are swapped. Correct the layer."
        )
    if grid is not None and not _share_inside(points.xy, points.crs, grid):
        raise _misplaced(points, grid)
    if grid is not None and points.crs and not grid.crs:
        text = (
            f"The rasters have no CRS. They were taken to be in the points' {crs_name(points.crs)}."
        )
        return points, [Note(text, True)]
    return points, []


def _assume_crs(points: Points, grid: Grid | None) -> tuple[Points, list[Note]]:
    if grid is None:
        if _could_be_degrees(points.xy):
            raise InputError(
                f"{_describe(points)}, so its coordinates may be degrees or metres. Set the "
                'layer\'s CRS, or read a table with "Import samples".'
            )
        return points, [Note(f"{_describe(points)}. Distances are taken in its own unit.", True)]
    # A layer in degrees ought to say so. A bare table cannot.
    candidates = [grid.crs] if points.typed else [grid.crs, degrees_of(grid.crs)]
    for crs in candidates:
        if _share_inside(points.xy, crs, grid) > 0.5:
            text = (
                f"{_describe(points)}. It was taken to be in {crs_name(crs)}, which puts it on "
                f"the rasters ({grid.extent}, in {crs_name(grid.crs)}). If it is not, set its CRS."
            )
            return replace(points, crs=crs), [Note(text, True)]
    raise _misplaced(points, grid)


def _misplaced(points: Points, grid: Grid) -> InputError:
    xy, degrees = points.xy, degrees_of(grid.crs)
    causes = (
        (xy[:, ::-1], points.crs, "x and y seem to be swapped. Swap them"),
        (xy, grid.crs, f"They seem to be in {crs_name(grid.crs)}. Set that as the layer's CRS"),
        (xy, degrees, "They seem to be in degrees. Set the layer's CRS to one such as EPSG:4326"),
        (xy[:, ::-1], degrees, "They seem to be in degrees, with x and y swapped. Correct both"),
    )
    cause = next(
        (cause for tried, crs, cause in causes if _share_inside(tried, crs, grid) > 0.5),
        "The CRS of the points or of the rasters is probably wrong. Check both",
    )
    return InputError(
        f"The points do not lie on the rasters. {_describe(points)}; the rasters cover "
        f"{grid.extent}, in {crs_name(grid.crs)}. {cause}."
    )


def _share_inside(xy: np.ndarray, crs: str, grid: Grid) -> float:
    xy = xy[np.isfinite(xy).all(axis=1)]
    return float(grid.extent.holds(reproject(xy, crs, grid.crs)).mean())


def _could_be_degrees(xy: np.ndarray) -> bool:
    return bool(Extent(-180, -90, 360, 90).holds(xy[np.isfinite(xy).all(axis=1)]).mean() > 0.5)


def _describe(points: Points) -> str:
    crs = f"is in {crs_name(points.crs)}" if points.crs else "has no CRS"
    return f'"{points.name}" {crs} and covers {Extent.around(points.xy)}'
