"""Dask, on a cluster of these tests' own, on loopback."""

import socket
import subprocess
import sys

import pytest

from quantimap.core import Cancelled, Context, InputError
from quantimap.core.raster import cluster
from support.cluster import local_cluster
from support.jobs import Watcher, contents, draw, small_job


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return small_job(tmp_path_factory.mktemp("inputs"), 1100, 1500)


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask")) as started:
        yield started


def test_a_worker_that_cannot_see_a_raster_says_so(workers, tmp_path):
    job = small_job(tmp_path, 600, 600)
    job.stack.aligned  # noqa: B018 - open here, but gone before a worker looks
    (tmp_path / "waves.tif").unlink()
    with pytest.raises(InputError, match='On a Dask worker: The raster "waves_1" could not be'):
        draw(job, tmp_path, scheduler=workers[0])


def test_a_run_on_workers_can_be_cancelled(job, workers, tmp_path):
    with pytest.raises(Cancelled):
        draw(job, tmp_path, Context(Watcher(0.1)), scheduler=workers[0])
    assert not list(tmp_path.glob("*.tif"))


def test_workers_give_the_bytes_of_threads_also_when_one_is_killed(job, workers, tmp_path):
    address, processes = workers
    draw(job, tmp_path / "threads")
    watcher = Watcher()
    draw(job, tmp_path / "two", Context(watcher), scheduler=address)
    assert watcher.lines[0] == "Dask has 2 workers with 2 threads."
    draw(job, tmp_path / "one killed", Context(Watcher(0.3, processes[0].kill)), scheduler=address)
    assert processes[0].wait(10) < 0
    assert contents(tmp_path / "two") == contents(tmp_path / "threads")
    assert contents(tmp_path / "one killed") == contents(tmp_path / "threads")


def test_an_address_with_no_scheduler_is_explained(job, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours, pytest.raises(InputError, match="No Dask scheduler answers"):
        ours.bind(("127.0.0.1", 0))
        draw(job, tmp_path, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_without_an_address_no_socket_is_opened_and_no_qgis_needed(tmp_path):
    script = f"""
import pathlib, sys
events = []
sys.addaudithook(lambda event, _: event == "socket.__new__" and events.append(event))
from support.jobs import draw, small_job
folder = pathlib.Path({str(tmp_path)!r})
draw(small_job(folder, 300, 300), folder)
print(events, [name for name in ("distributed", "qgis", "PyQt5") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[] []"
