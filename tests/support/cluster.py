"""A Dask scheduler and workers on loopback, started as the manual says."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client


@contextmanager
def local_cluster(folder, workers=2):
    """Gives the scheduler's address and the workers' processes."""
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(file)]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    with (folder / "log.txt").open("w") as log:
        processes = [
            subprocess.Popen([sys.executable, "-m", "dask", *command, *common], stderr=log)
            for command in (["scheduler", "--port", "0"], *[worker] * workers)
        ]
    try:
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().strip().endswith("}")):
            assert time.monotonic() < deadline, (folder / "log.txt").read_text()
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, 120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
