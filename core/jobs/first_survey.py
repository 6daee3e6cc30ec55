"""Choosing the sites of a first survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context
from ..data import Covariate
from ..errors import InputError
from ..findings import Note
from ..grid import Grid
from ..raster.crs import lattice, reproject
from ..raster.layout import grid_around, grid_of
from ..raster.source import Band
from ..raster.stack import Stack
from ..sampling.coverage import spatial_coverage
from ..sampling.frame import Candidates, Frame
from ..sampling.hypercube import latin_hypercube
from ..sampling.pairs import close_partners
from ..sampling.stratified import compact_strata, stratified_random
from ..sampling.waypoints import gpx, walking_order
from ..translation import tr
from .files import Files
from .rasters import Rasters, map_stack, stack_notes
from .workspace import Workspace

MOST_SITES = 5000
#: Cells to choose among: this many, or this many for each site.
_CANDIDATES, _CANDIDATES_A_SITE = 20_000, 40
#: Beside the sites' mean spacing: the usual distance from the edge, and that within a pair.
_EDGE, _PAIR = 0.1, 0.1
#: The usual distance from the edge shrinks until it leaves this share of the area.
_LEAST_INSIDE = 0.75


class Design(IntEnum):
    """Only append: the order is that of an enum."""

    LATIN_HYPERCUBE = 0
    SPATIAL_COVERAGE = 1
    STRATIFIED_RANDOM = 2


@dataclass(frozen=True)
class FirstSurveySettings:
    """edge, pair_distance: in metres; by default they follow the sites' spacing.

    pairs: further sites, each close to another. strata: classes, in place of compact strata.
    """

    rasters: Rasters
    count: int
    design: Design = Design.LATIN_HYPERCUBE
    edge: float | None = None
    pairs: int = 0
    pair_distance: float | None = None
    strata: Band | None = None
    seed: int = 1


@dataclass(frozen=True, eq=False)
class FirstSurvey:
    """The sites in the order of a walk. xy: (n, 2) in `crs`. columns: their attributes.

    hectares: the area that the sites were chosen from.
    """

    xy: np.ndarray
    crs: str
    columns: dict[str, list[Any]]
    hectares: float


def plan_first_survey(settings: FirstSurveySettings, files: Files, work: Workspace) -> FirstSurvey:
    rng, context, count = np.random.default_rng(settings.seed), work.context, settings.count
    if not 1 <= count <= MOST_SITES:
        text = tr("Ask for between 1 and {most:,} sites, not {count:,}.")
        raise InputError(text.format(most=MOST_SITES, count=count))
    stack = _stack(settings, work)
    work.log.step(tr("Reading the area"))
    wanted = max(_CANDIDATES, _CANDIDATES_A_SITE * count)
    frame = Frame.read(stack, wanted, rng, context.part(0, 0.4))
    spacing = float(np.sqrt(frame.candidates.hectares.sum() * 10_000 / count))
    candidates, edge = _inside(frame, settings, spacing, work)

    work.log.step(tr("Choosing the sites"))
    rows, columns = _choose(settings, frame, candidates, rng, work, context.part(0.4, 0.9))
    order = walking_order(frame.flat(candidates.xy[rows]), context)
    xy = candidates.xy[rows[order]]
    names = [f"S{number:0{len(str(count))}}" for number in range(1, count + 1)]
    columns = {"name": names, **{key: [cells[i] for i in order] for key, cells in columns.items()}}
    hectares = float(candidates.hectares.sum())
    _describe(frame.flat(xy), hectares, work)
    if settings.pairs:
        metres = settings.pair_distance or float(f"{_PAIR * spacing:.2g}")
        partners = close_partners(frame, xy, settings.pairs, metres, edge, rng)
        xy, columns = _with_partners(xy, columns, *partners)
        text = tr("{found:,} of the {wanted:,} close pairs found room, {metres:g} m apart.")
        found = len(xy) - count
        text = text.format(found=found, wanted=settings.pairs, metres=metres)
        work.tell([Note(text, found < settings.pairs)])
    columns.update(_for_gps(xy, stack.grid.crs, columns["name"], files, work))
    return FirstSurvey(xy, stack.grid.crs, columns, hectares)


def _stack(settings: FirstSurveySettings, work: Workspace) -> Stack:
    """The covariates, and after them the strata. With no raster, a grid is laid over the mask."""
    rasters, usual = settings.rasters, None
    if settings.strata is not None:
        if settings.design is not Design.STRATIFIED_RANDOM:
            raise InputError(
                tr("Strata need the stratified random design. Choose it, or no strata.")
            )
        rasters = replace(rasters, bands=(*rasters.bands, settings.strata))
    if not (rasters.bands or rasters.reference):
        if rasters.mask is None:
            raise InputError(tr("Choose the area to sample, or covariate rasters that cover it."))
        if isinstance(rasters.mask, Band):
            usual = grid_of(rasters.mask)
        else:
            crs = rasters.mask.crs
            extent = rasters.mask.on(Grid(crs, 0, 0, 1, 1, 1, 1)).extent
            usual = grid_around(lattice(extent, 3), crs)
    stack = map_stack(rasters, np.empty((0, 2)), "", usual)
    work.tell(stack_notes(stack))
    return stack


def _inside(
    frame: Frame, settings: FirstSurveySettings, spacing: float, work: Workspace
) -> tuple[Candidates, float]:
    """The candidates that keep their distance from the edge, and that distance.

    A sample that is to check a map must by default be able to fall anywhere on it.
    """
    candidates, edge = frame.candidates, settings.edge
    stratified = settings.design is Design.STRATIFIED_RANDOM
    if edge or (edge is None and not stratified):
        metres = frame.from_edge(candidates.xy)
        if edge is None:
            spare = max(min((1 - _LEAST_INSIDE) * len(metres), len(metres) - settings.count), 0)
            edge = min(float(f"{_EDGE * spacing:.2g}"), np.sort(metres)[int(spare)])
        candidates = candidates[metres >= edge]
        text = tr(
            "The sites keep {metres:g} m from the edge, which leaves {share:.0%} of the area."
        )
        text = text.format(metres=round(edge, 1), share=len(candidates) / len(metres))
        if stratified:
            text += " " + tr("A check with them speaks for that part alone.")
        work.tell([Note(text, stratified)])
    if len(candidates) < settings.count:
        text = tr(
            "Only {cells:,} cells can take a site, and {count:,} sites are wanted. Give a smaller "
            "cell size or distance from the edge, or ask for fewer sites."
        )
        raise InputError(text.format(cells=len(candidates), count=settings.count))
    return candidates, edge or 0.0


def _choose(
    settings: FirstSurveySettings, frame: Frame, candidates: Candidates, rng: np.random.Generator,
    work: Workspace, context: Context,
) -> tuple[np.ndarray, dict[str, list[Any]]]:  # fmt: skip
    """Rows of the candidates, and what the design has to say of each."""
    flat, count, covariates = frame.flat(candidates.xy), settings.count, frame.stack.covariates
    if settings.design is Design.STRATIFIED_RANDOM:
        if settings.strata is None:
            covariate, codes = Covariate(""), compact_strata(flat, count, rng, context) + 1.0
        else:
            covariate, codes = covariates[-1], candidates.table[:, -1]
        rows, shares = stratified_random(np.unique(codes, return_inverse=True)[1], count, rng)
        return rows, {
            "stratum": [covariate.label(code) for code in codes[rows]],
            "weight": (shares * len(candidates) * candidates.hectares[rows]).tolist(),
        }
    if settings.design is Design.LATIN_HYPERCUBE and covariates:
        categorical = np.array([covariate.categorical for covariate in covariates])
        return latin_hypercube(flat, candidates.table, categorical, count, rng, context), {}
    if settings.design is Design.LATIN_HYPERCUBE:
        work.tell([Note(tr("With no covariates, the sites were chosen by spatial coverage."))])
    return spatial_coverage(flat, count, rng, context), {}


def _describe(flat: np.ndarray, hectares: float, work: Workspace) -> None:
    if len(flat) > 1:
        apart = np.median(cKDTree(flat).query(flat, 2)[0][:, 1])
        text = tr(
            "{count:,} sites cover {hectares:,.1f} ha, and most lie about {apart:,.0f} m from the "
            "next. In their order, the straight path through them is {path:,.1f} km long."
        )
        path = np.hypot(*np.diff(flat, axis=0).T).sum() / 1000
        work.log.info(text.format(count=len(flat), hectares=hectares, apart=apart, path=path))


def _with_partners(
    xy: np.ndarray, columns: dict[str, list[Any]], rows: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, dict[str, list[Any]]]:
    """Each partner follows its site. It is no part of the design, so it has no weight."""
    names = [columns["name"][row] for row in rows]
    own = {"name": [f"{name}b" for name in names], "pair_of": names}
    order = np.argsort(np.concatenate([np.arange(len(xy)), rows]), kind="stable")
    joined = {
        key: [*cells, *own.get(key, [None] * len(rows))]
        for key, cells in {**columns, "pair_of": [None] * len(xy)}.items()
    }
    return np.vstack([xy, places])[order], {k: [c[i] for i in order] for k, c in joined.items()}


def _for_gps(
    xy: np.ndarray, crs: str, names: list[str], files: Files, work: Workspace
) -> dict[str, list[Any]]:
    """Longitudes and latitudes on WGS 84, which also go to the GPX file."""
    try:
        degrees = reproject(xy, crs, "EPSG:4326") if crs else np.full(xy.shape, np.nan)
    except InputError:  # A site's own grid has no place on the Earth.
        degrees = np.full(xy.shape, np.nan)
    if np.isnan(degrees).any():
        text = tr("The sites have no longitude and latitude for a GPS. Set the layers' CRS.")
        work.tell([Note(text, True)])
        return {}
    degrees = np.column_stack([(degrees[:, 0] + 180) % 360 - 180, degrees[:, 1]]).round(7)
    if files.wants("gpx"):
        files.write_text("gpx", gpx(names, degrees))
    return {"longitude": degrees[:, 0].tolist(), "latitude": degrees[:, 1].tolist()}
