"""The tile loop that every method's map goes through."""

from __future__ import annotations

import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..context import Context, single_threaded_blas
from ..errors import InputError
from ..map_summary import DrawnMap
from ..staging import Staging
from ..translation import tr
from .class_names import mark_classes
from .geotiff import describe, optimise_for_cloud
from .journal import Journal
from .origin import origin_mark
from .summary import Summary
from .tiles import MapJob, Tile, compute_together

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
    return _render([_Map(job, paths, staging, cloud_optimised)], context, scheduler)[0]


def render_together(
    jobs: Sequence[MapJob],
    paths: Sequence[Mapping[str, str | Path]],
    staging: Staging,
    context: Context,
    cloud_optimised: bool = False,
) -> list[DrawnMap]:
    """`render` for several jobs on one plane. Those of the same stack share its reading."""
    drawn: dict[int, DrawnMap] = {}
    for job in jobs:
        alike = [i for i, other in enumerate(jobs) if i not in drawn and other.stack == job.stack]
        if alike:
            maps = [_Map(jobs[i], paths[i], staging, cloud_optimised) for i in alike]
            part = context.part(len(drawn) / len(jobs), (len(drawn) + len(alike)) / len(jobs))
            drawn.update(zip(alike, _render(maps, part, "")))
    return [drawn[index] for index in range(len(jobs))]


class _Map:
    """One job's files while they are written."""

    def __init__(
        self, job: MapJob, paths: Mapping[str, str | Path], staging: Staging, cloud_optimised: bool
    ) -> None:
        staging.protect(file for entry in job.stack.aligned for file, *_ in entry.stamps())
        self.job, self.cloud_optimised, self.summary = job, cloud_optimised, Summary(job)
        self._paths, self._staging = paths, staging
        self._staged = {name: staging.path(path) for name, path in paths.items()}
        first = next(iter(paths.values()), staging.scratch() / "map")
        self._rasters = {
            name: self._staged[name]
            if name in paths and not cloud_optimised
            else staging.working(paths.get(name, first), f".{name}")
            for name in job.products
        }
        self._log = staging.working(first, ".journal")
        if self._log.exists():
            self.spare()

    def spare(self) -> None:
        self._staging.spare([self._log, *self._rasters.values()])

    def resume(self, held: ExitStack, context: Context) -> Journal:
        journal = Journal(self.job, self._log, list(self._rasters.values()), held)
        for tile in journal.replay(context):
            self.summary.add(tile)
        return journal

    def finish(self, context: Context) -> DrawnMap:
        if not self.summary.cells:
            raise InputError(
                tr(
                    "No cell has a value in every covariate and lies within the mask. Check the "
                    "mask, and the rasters' nodata."
                )
            )
        drawn, predictor = self.summary.drawn(), self.job.predictor
        mark = origin_mark(predictor.response, predictor.samples, predictor.plane)
        for place, (name, path) in enumerate(self._paths.items()):
            layer, staged = drawn.layers[name], self._staged[name]
            bands = [
                tr("{response}: {band}").format(response=predictor.response, band=band)
                for band in layer.product.bands
            ]
            describe(self._rasters[name], drawn.grid, bands, layer.statistics, mark)
            if name in ("class", "texture_class") and not layer.product.codes:
                mark_classes(self._rasters[name], layer.product.classes, not self.cloud_optimised)
            if self.cloud_optimised:
                with self.job.stack.small_cache():
                    classes = layer.product.scale == "classes"
                    optimise_for_cloud(self._rasters[name], staged, classes, context)
                context.advance((place + 1) / len(self._paths))
            # GDAL puts a CRS that GeoTIFF cannot express in a file of its own.
            self._staging.adopt(Path(f"{staged}.aux.xml"), f"{path}.aux.xml")
        return drawn


def _render(maps: Sequence[_Map], context: Context, scheduler: str) -> list[DrawnMap]:
    first = maps[0]
    loop = context.part(0, 0.8 if first.cloud_optimised else 1)
    count = first.job.stack.grid.tile_count
    with ExitStack() as held, first.job.stack.small_cache(), single_threaded_blas():
        journals = [one.resume(held, context) for one in maps]
        if start := min(journal.tiles for journal in journals):
            text = tr("Resuming after tile {done:,} of {count:,}.")
            context.feedback.info(text.format(done=start, count=count))
        pace = _Pace()
        tiles = _tiles([one.job for one in maps], range(start, count), scheduler, context)
        for index, together in enumerate(held.enter_context(closing(tiles)), start):
            for one, journal, tile in zip(maps, journals, together):
                if journal.tiles == index:
                    journal.append(tile)
                    one.summary.add(tile)
            if estimate := pace.estimate(first.job, journals, first.summary):
                for one in maps:
                    one.spare()
                context.feedback.info(estimate)
            loop.advance((index + 1) / count)
        for journal in journals:
            journal.finish()
    last = context.part(0.8, 1)
    return [one.finish(last.part(i / len(maps), (i + 1) / len(maps))) for i, one in enumerate(maps)]


def _tiles(
    jobs: Sequence[MapJob], indices: range, scheduler: str, context: Context
) -> Generator[list[Tile], None, None]:
    if scheduler:
        from .cluster import tiles_on_cluster

        with closing(tiles_on_cluster(jobs[0], indices, scheduler, context)) as tiles:
            yield from ([tile] for tile in tiles)
    else:
        # Threads that a small map leaves idle work within its tiles.
        inner = context.muted(max(1, context.threads // max(1, len(indices))))
        yield from context.map(lambda index: compute_together(jobs, index, inner), indices)


class _Pace:
    """Timed from the first tile with cells in it, which alone pays for loading the kernels."""

    def __init__(self) -> None:
        self._start: tuple[float, int] | None = None
        self._told = False

    def estimate(self, job: MapJob, journals: Sequence[Journal], summary: Summary) -> str | None:
        """Said once, when the run has proved long."""
        now, grid, journal = time.monotonic(), job.stack.grid, journals[0]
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
        megabytes = sum(one.size for one in journals) * (1 + left / summary.cells) / 1e6
        text = tr(
            "Estimate: {time} more, and {megabytes:,.0f} MB of rasters; less where cells are "
            "masked. If this run stops, the same one will resume it."
        )
        return text.format(time=_duration(seconds * left / cells), megabytes=megabytes)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return (
        tr("{seconds:.0f} min").format(seconds=seconds / 60)
        if seconds < 5400
        else f"{seconds / 3600:.1f} h"
    )
