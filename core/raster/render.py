"""The tile loop that every method's map goes through."""

from __future__ import annotations

import time
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from ..context import Context, single_threaded_blas
from ..errors import InputError
from ..map_summary import DrawnMap
from ..staging import Staging
from .class_names import mark_classes
from .geotiff import describe, optimise_for_cloud
from .journal import Journal
from .origin import origin_mark
from .summary import Summary
from .tiles import MapJob, Tile

#: A run that has mapped for this long is worth resuming, and has earned an estimate.
LONG_RUN_SECONDS = 3.0


def render(
    job: MapJob,
    paths: Mapping[str, str | Path],
    staging: Staging,
    context: Context,
    scheduler: str = "",
    cloud_optimised: bool = False,
) -> DrawnMap:
    """Writes the products that have a path. An interrupted run to the same paths is resumed."""
    staging.protect(file for entry in job.stack.aligned for file, *_ in entry.source.stamps())
    staged = {name: staging.path(path) for name, path in paths.items()}
    first = next(iter(paths.values()), staging.scratch() / "map")
    rasters = {
        name: staged[name]
        if name in paths and not cloud_optimised
        else staging.working(paths.get(name, first), f".{name}")
        for name in job.products
    }
    log = staging.working(first, ".journal")
    kept = [log, *rasters.values()]
    if log.exists():
        staging.spare(kept)

    summary, loop = Summary(job), context.part(0, 0.8 if cloud_optimised else 1)
    count = job.stack.grid.tile_count
    with ExitStack() as held, job.stack.small_cache(), single_threaded_blas():
        journal = Journal(job, log, list(rasters.values()), held)
        for tile in journal.replay(context):
            summary.add(tile)
        if journal.tiles:
            context.feedback.info(f"Resuming after tile {journal.tiles:,} of {count:,}.")
        pace = _Pace()
        tiles = _tiles(job, range(journal.tiles, count), scheduler, context)
        for tile in held.enter_context(closing(tiles)):
            journal.append(tile)
            summary.add(tile)
            if estimate := pace.estimate(job, journal, summary):
                staging.spare(kept)
                context.feedback.info(estimate)
            loop.advance(journal.tiles / count)
        journal.finish()
    if not summary.cells:
        raise InputError(
            "No cell has a value in every covariate and lies within the mask. Check the mask, and "
            "the rasters' nodata."
        )

    drawn, predictor = summary.drawn(), job.predictor
    mark = origin_mark(predictor.response, predictor.samples, predictor.plane)
    for place, (name, path) in enumerate(paths.items()):
        layer = drawn.layers[name]
        bands = [f"{job.predictor.response}: {band}" for band in layer.product.bands]
        describe(rasters[name], drawn.grid, bands, layer.statistics, mark)
        if name == "class" and not layer.product.codes:
            mark_classes(rasters[name], layer.product.classes, not cloud_optimised)
        if cloud_optimised:
            with job.stack.small_cache():
                classes = layer.product.scale == "classes"
                optimise_for_cloud(rasters[name], staged[name], classes, context)
            context.advance(0.8 + 0.2 * (place + 1) / len(paths))
        # GDAL puts a CRS that GeoTIFF cannot express in a file of its own.
        staging.adopt(Path(f"{staged[name]}.aux.xml"), f"{path}.aux.xml")
    return drawn


def _tiles(
    job: MapJob, indices: range, scheduler: str, context: Context
) -> Generator[Tile, None, None]:
    if scheduler:
        from .cluster import tiles_on_cluster

        yield from tiles_on_cluster(job, indices, scheduler, context)
    else:
        # Threads that a small map leaves idle work within its tiles.
        inner = context.muted(max(1, context.threads // max(1, len(indices))))
        yield from context.map(lambda index: job.compute(index, inner), indices)


class _Pace:
    """Timed from the first tile with cells in it, which alone pays for loading the kernels."""

    def __init__(self) -> None:
        self._start: tuple[float, int] | None = None
        self._told = False

    def estimate(self, job: MapJob, journal: Journal, summary: Summary) -> str | None:
        """Said once, when the run has proved long."""
        now, grid = time.monotonic(), job.stack.grid
        if self._start is None and summary.cells:
            self._start = now, summary.cells
        if self._told or self._start is None or journal.tiles == grid.tile_count:
            return None
        seconds, cells = now - self._start[0], summary.cells - self._start[1]
        if seconds < LONG_RUN_SECONDS or not cells:
            return None
        self._told = True
        window = grid.tile(journal.tiles)
        left = grid.cells - window.row * grid.columns - window.column * window.rows
        megabytes = journal.size * (1 + left / summary.cells) / 1e6
        return (
            f"Estimate: {_duration(seconds * left / cells)} more, and {megabytes:,.0f} MB of "
            "rasters; less where cells are masked. If this run stops, the same one will resume it."
        )


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
