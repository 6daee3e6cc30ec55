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
from quantimap.core.raster.ground import sample_cells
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
    cells = sample_cells(Plane(GRID.crs), GRID, sites.xy)
    return Samples(sites, table[field][known], _MEUSE_COVARIATES, targets=grid.xy, cells=cells)


def raster_paths(name):
    """The numeric and the categorical rasters of a set, such as "edgeroi"."""
    paths = sorted((DATA / name / "covariates").glob("*.tif"))
    paths = paths or sorted((DATA / name).glob("*.tif"))
    classes = [path for path in paths if path.with_name(f"{path.stem}_classes.csv").exists()]
    return [str(path) for path in paths if path not in classes], [str(path) for path in classes]


def stack(name, resolution=None):
    numeric, classes = raster_paths(name)
    bands = [band for path in numeric + classes for band in bands_of(path, path in classes)]
    return Stack(common_grid(bands, resolution=resolution), tuple(bands))


def _on_rasters(name, points, crs, values):
    """The usable samples, and which rows they are."""
    rasters, context = stack(name), Context()
    xy = reproject(points, crs, rasters.grid.crs)
    covariates = rasters.at(xy, context)
    rows = np.flatnonzero(np.isfinite(covariates).all(axis=1) & np.isfinite(values))
    targets = rasters.overview(context)[0]
    sites = Sites(xy, covariates)[rows]
    cells = sample_cells(Plane(rasters.grid.crs), rasters.grid, sites.xy)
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


def _projected(name, file, crs, field):
    table = read_csv(DATA / name / file)
    return _on_rasters(name, _stacked(table, "x", "y"), crs, table[field])


@cache
def hunter():
    """Subsoil pH."""
    return _projected("hunter", "samples.csv", "EPSG:32756", "ph")[0]


@cache
def ebergoetzen(field="sand"):
    return _projected("ebergoetzen", "samples.csv", "EPSG:31467", field)[0]


@cache
def pcod():
    """The density of Pacific cod, all years together."""
    return _projected("pcod", "samples.csv", "EPSG:32609", "density")[0]


@cache
def cookfarm(field="ph"):
    """The "ph" or "bulk_density" of each profile's top horizon."""
    samples, rows = _projected("cookfarm", "horizons.csv", "EPSG:26911", field)
    return samples[read_csv(DATA / "cookfarm" / "horizons.csv")["top"][rows] == 0]


def _in_metres(degrees):
    return Plane.around("EPSG:4326", degrees).from_degrees(degrees)


@cache
def gartner():
    """Maize yield with the elevation, in the order of harvest, and each reading's pass."""
    table = read_csv(DATA / "gartner" / "yield.csv")
    xy = _in_metres(_stacked(table, "long", "lat"))
    # The combine drives north and south, and cuts 30 feet at a time.
    passes = np.round((xy[:, 0] - np.median(xy[:100, 0])) / 9.144).astype(int)
    targets = np.random.default_rng(0).uniform(xy.min(axis=0), xy.max(axis=0), (4000, 2))
    sites = Sites(xy, table["elev"][:, None])
    return Samples(sites, table["yield"], (Covariate("elev"),), targets=targets), passes


def heaton(test=False):
    """The contest's training or test cells of land surface temperature."""
    table = read_csv(DATA / "heaton" / "temperatures.csv")
    xy = _in_metres(_stacked(table, "lon", "lat"))
    return Samples.from_arrays(xy, table["temperature"])[table["test"] == test]


def limesoda(name, field):
    """Samples, their published folds, and whether they have coordinates.

    Those that have none are scattered at random.
    """
    table = read_csv(DATA / "limesoda" / f"{name}.csv")
    names = [n for n in table if n not in ("x", "y", "fold") and not n.endswith("_target")]
    values, located = table[f"{field}_target"], "x" in table
    scattered = np.random.default_rng(0).uniform(0, 1000, (len(values), 2))
    sites = Sites(_stacked(table, "x", "y") if located else scattered, _stacked(table, *names))
    return Samples(sites, values, tuple(map(Covariate, names))), table["fold"].astype(int), located
