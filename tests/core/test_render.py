"""The tile loop: its values, its files, and what it leaves when it is stopped."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from quantimap.core import Cancelled, Context, Query, Sites
from quantimap.core.raster import geotiff, render
from support.jobs import Watcher, contents, draw, small_job
from support.rasters import read_raster


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return small_job(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="module")
def unbroken(job, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, draw(job, folder, Context(threads=1))


@pytest.fixture
def always_long(monkeypatch):
    monkeypatch.setattr(render, "LONG_RUN_SECONDS", 0)


def interrupt(job, folder):
    with pytest.raises(Cancelled):
        draw(job, folder, Context(Watcher(0.5)))


def test_tiles_add_up_to_one_prediction_of_all_cells(job, unbroken):
    folder, drawn = unbroken
    covariates = gdal.Open(job.stack.bands[0].path).ReadAsArray()
    mapped = np.isfinite(covariates).all(axis=0)
    sites = Sites(np.zeros((mapped.sum(), 2)), covariates[:, mapped].T)
    expected = job.predictor.model.predict(sites, Query((0.2, 0.7)))
    quantiles, mean = (read_raster(folder / f"{name}.tif") for name in ("quantiles", "prediction"))
    np.testing.assert_array_equal(quantiles[:, mapped], expected.quantiles.T.astype(np.float32))
    np.testing.assert_array_equal(mean[mapped], expected.mean.astype(np.float32))
    assert np.isnan(quantiles[:, ~mapped]).all()
    assert drawn.cells == mapped.sum()
    np.testing.assert_array_equal(drawn.layers["quantiles"].preview, quantiles[:, ::2, ::2])
    figures = [figure(mean) for figure in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)]
    np.testing.assert_allclose(drawn.layers["prediction"].statistics[0], figures)


@pytest.mark.parametrize("context", [Context(threads=3), Context(threads=30, compiled=False)])
def test_threads_and_numba_do_not_change_a_byte(job, unbroken, tmp_path, context):
    draw(job, tmp_path, context)
    assert contents(tmp_path) == contents(unbroken[0])


def test_other_tile_edges_give_the_same_cells(job, unbroken, tmp_path):
    grid = job.stack.grid
    part = grid.part(grid.tile(0)._replace(row=37, column=101, rows=600, columns=555))
    draw(replace(job, stack=replace(job.stack, grid=part)), tmp_path)
    whole = read_raster(unbroken[0] / "prediction.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "prediction.tif"), whole[37:637, 101:656])


def test_a_large_file_becomes_a_bigtiff(job, unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff, "_CLASSIC_BYTES", 0)
    draw(job, tmp_path)
    assert (tmp_path / "quantiles.tif").read_bytes()[:3] == b"II+"
    expected = read_raster(unbroken[0] / "quantiles.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "quantiles.tif"), expected)


def test_a_cloud_optimised_file_has_overviews_and_the_same_cells(job, unbroken, tmp_path):
    draw(job, tmp_path, cloud_optimised=True)
    dataset = gdal.Open(str(tmp_path / "width.tif"))
    band = dataset.GetRasterBand(1)
    assert dataset.GetMetadata("IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    assert band.GetOverviewCount() == 2
    assert band.GetDescription().startswith("v: width")
    assert band.GetMetadataItem("STATISTICS_MEAN")
    expected = read_raster(unbroken[0] / "width.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "width.tif"), expected)
    assert contents(tmp_path).keys() == contents(unbroken[0]).keys()


def test_a_short_run_that_is_cancelled_leaves_earlier_outputs_alone(job, tmp_path, monkeypatch):
    monkeypatch.setattr(render, "LONG_RUN_SECONDS", np.inf)
    (tmp_path / "width.tif").write_bytes(b"earlier")
    interrupt(job, tmp_path)
    assert contents(tmp_path) == {"width.tif": b"earlier"}


def test_a_cancelled_run_resumes(job, unbroken, tmp_path, always_long):
    interrupt(job, tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".partial"}
    watcher = Watcher()
    drawn = draw(job, tmp_path, Context(watcher))
    assert watcher.lines[0] == "Resuming after tile 6 of 12."
    assert watcher.lines[1].startswith("Estimate: ")
    assert contents(tmp_path) == contents(unbroken[0])
    np.testing.assert_array_equal(
        drawn.layers["width"].preview, unbroken[1].layers["width"].preview
    )


@pytest.mark.parametrize("name", ["width.tif.partial", "prediction.tif.journal.partial"])
def test_what_was_torn_is_computed_again(job, unbroken, tmp_path, always_long, name):
    interrupt(job, tmp_path)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[:-40] + bytes(20))
    watcher = Watcher()
    draw(job, tmp_path, Context(watcher))
    assert watcher.lines[0] == "Resuming after tile 5 of 12."
    assert contents(tmp_path) == contents(unbroken[0])


def test_a_killed_run_resumes(tmp_path):
    script = f"""
import os, pathlib, signal
from quantimap.core import Context
from support.jobs import Watcher, draw, small_job
folder = pathlib.Path({str(tmp_path)!r})
job = small_job(folder)
draw(job, folder / "killed", Context(Watcher(0.4, lambda: os.kill(os.getpid(), signal.SIGKILL))))
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert not list((tmp_path / "killed").glob("*.tif"))
    before = (tmp_path / "waves.tif").stat()
    job, watcher = small_job(tmp_path), Watcher()
    os.utime(tmp_path / "waves.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    draw(job, tmp_path / "killed", Context(watcher))
    draw(job, tmp_path / "unbroken")
    assert watcher.lines[0] == "Resuming after tile 5 of 12."
    assert contents(tmp_path / "killed") == contents(tmp_path / "unbroken")


@pytest.mark.parametrize("changed", ["the model", "the rasters", "the outputs asked for"])
def test_a_run_with_other_inputs_does_not_resume(tmp_path, always_long, changed):
    job = small_job(tmp_path)
    interrupt(job, tmp_path / "maps")
    if changed == "the model":
        other = replace(job.predictor.method, seed=2).fit(job.predictor.samples)
        job = replace(job, predictor=replace(job.predictor, model=other))
    elif changed == "the rasters":
        os.utime(tmp_path / "waves.tif", (0, 0))
    else:
        job = replace(job, request=replace(job.request, level=0.5))
    watcher = Watcher()
    draw(job, tmp_path / "maps", Context(watcher))
    draw(job, tmp_path / "fresh")
    assert f"cannot be resumed, because {changed} changed" in watcher.lines[0]
    assert contents(tmp_path / "maps") == contents(tmp_path / "fresh")


def test_skewed_values_get_more_colours_at_the_low_end(unbroken):
    even = np.linspace(0, 100, 101)[None, None]
    layer = unbroken[1].layers["prediction"]
    plain, skewed = (
        replace(unbroken[1], layers={"a": replace(layer, preview=values)}).colour_scale("a")
        for values in (even, np.exp(even / 15))
    )
    assert plain == (2, 98, 1)
    assert skewed.places(3)[1] < 0.25
