"""The real data sets as `Samples`, read as the algorithms read them. All but Meuse need shared/."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from quantimap.core import Context, Covariate, Samples, Sites
from quantimap.core.jobs.example import GRID
from quantimap.core.plane import Plane
from quantimap.core.raster.crs import reproject
from quantimap.core.raster.layout import common_grid
from quantimap.core.raster.source import bands_of
from quantimap.core.raster.stack import Stack
from support.shared import DATA

MEUSE = Path(__file__).resolve().parents[2] / "examples" / "meuse"
_MEUSE_COVARIATES = (Covariate("dist"), Covariate("ffreq", True), Covariate("soil", True))


@cache
def read_csv(path):
    """Columns by name: floats with NaN where empty, or else text."""
    with open(path, newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    columns = {}
    for name, cells in zip(names, zip(*rows)):
        try:
            columns[name] = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            columns[name] = np.array(cells)
    return columns


def _stacked(table, *names):
    return np.column_stack([table[name] for name in names])


def meuse_grid():
    """The 3,103 cells as `Sites`: distance to the river, flooding class, soil class."""
    table = read_csv(MEUSE / "grid.csv")
    return Sites(_stacked(table, "x", "y"), _stacked(table, "dist", "ffreq", "soil"))


def meuse(field="zinc"):
    """With the covariates of the cell that each sample lies in."""
    table, grid = read_csv(MEUSE / "samples.csv"), meuse_grid()
    xy = _stacked(table, "x", "y")
    cell = np.abs(xy[:, None] + (1e-3, -1e-3) - grid.xy).max(axis=2).argmin(axis=1)
    known = np.isfinite(table[field])
    sites = Sites(xy, grid.covariates[cell])[known]
    cells = Plane(GRID.crs).cells(GRID, sites.xy)
    return Samples(sites, table[field][known], _MEUSE_COVARIATES, targets=grid.xy, cells=cells)


def raster_paths(name):
    """The numeric and the categorical rasters of "edgeroi" or "usgs_geochem"."""
    paths = sorted((DATA / name / "covariates").glob("*.tif"))
    classes = [path for path in paths if path.with_name(f"{path.stem}_classes.csv").exists()]
    return [str(path) for path in paths if path not in classes], [str(path) for path in classes]


def stack(name, resolution=None):
    numeric, classes = raster_paths(name)
    bands = [band for path in numeric + classes for band in bands_of(path, path in classes)]
    return Stack(common_grid(bands, resolution=resolution), tuple(bands))


def _on_rasters(name, degrees, crs, values):
    """The usable samples, and which rows they are."""
    rasters, context = stack(name), Context()
    xy = reproject(degrees, crs, rasters.grid.crs)
    covariates = rasters.at(xy, context)
    rows = np.flatnonzero(np.isfinite(covariates).all(axis=1) & np.isfinite(values))
    targets = rasters.overview(context)[0]
    sites = Sites(xy, covariates)[rows]
    cells = Plane(rasters.grid.crs).cells(rasters.grid, sites.xy)
    return Samples(sites, values[rows], rasters.covariates, targets=targets, cells=cells), rows


@cache
def edgeroi(field="ph"):
    """Topsoil "ph" or "soc"."""
    table = read_csv(DATA / "edgeroi" / "topsoil.csv")
    degrees = _stacked(table, "LONGDA94", "LATGDA94")
    return _on_rasters("edgeroi", degrees, "EPSG:4283", table[field])[0]


@cache
def usgs_rows(field):
    """Samples whose negative values are read as limits, and their rows in the table."""
    table = read_csv(DATA / "usgs_geochem" / "samples.csv")
    degrees = _stacked(table, "LONGITUDE", "LATITUDE")
    samples, rows = _on_rasters("usgs_geochem", degrees, "EPSG:4267", table[field])
    values = np.abs(samples.values)
    limits = np.column_stack([np.where(samples.values < 0, -np.inf, values), values])
    return replace(samples, values=values, limits=limits), rows


def usgs(field="PB_ICP40"):
    """The samples that are above their detection limit."""
    samples = usgs_rows(field)[0]
    return replace(samples[~samples.censored & (samples.values > 0)], limits=None)


@cache
def nrsa():
    """Stream health, with 209 numeric covariates and, last, the ecoregion."""
    table = read_csv(DATA / "nrsa" / "sites.csv")
    numeric = list(table)[5:]
    labels, region = np.unique(table["AGGR_ECO9_2015"], return_inverse=True)
    covariates = (
        *map(Covariate, numeric),
        Covariate("AGGR_ECO9_2015", True, tuple(labels.tolist())),
    )
    sites = Sites(
        _stacked(table, "ALB_X", "ALB_Y"), np.column_stack([_stacked(table, *numeric), region])
    )
    return Samples(sites, table["MMI_BENT"], covariates)
