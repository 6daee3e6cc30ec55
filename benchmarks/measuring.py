"""Timing a call, and timing and weighing a whole run of qgis_process."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys
printed = subprocess.check_output(sys.argv[1:], text=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime, printed]))
"""


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    processor_seconds: float
    results: dict | str


def best_seconds(call, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(algorithm, checkout=ROOT, **parameters):
    """From the start of the process to its end. A list stands for a repeated parameter."""
    command = [checkout / "scripts" / "process", "--json", "run", f"quantimap:{algorithm}", "--"]
    for name, value in parameters.items():
        command += [f"{name}={item}" for item in (value if isinstance(value, list) else [value])]
    run = measure_command(command)
    return replace(run, results=json.loads(run.results)["results"])


def measure_command(command):
    """Its results are what it prints."""
    start = time.perf_counter()
    answer = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *map(str, command)])
    megabytes, processor, printed = json.loads(answer)
    return Measured(time.perf_counter() - start, megabytes, processor, printed)


@contextmanager
def without_packages(*modules):
    """Processes that are started within it find these modules absent."""
    with tempfile.TemporaryDirectory() as base:
        site = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": base}))
        site.mkdir(parents=True)
        hiding = f"import sys\nsys.modules.update(dict.fromkeys({modules!r}))\n"
        (site / "usercustomize.py").write_text(hiding)
        with mock.patch.dict(os.environ, PYTHONUSERBASE=base):
            yield


def main_outputs(folder):
    """The four rasters and the report, as the dialog has them by default."""
    names = ("PREDICTION", "LOWER", "UPPER", "WIDTH")
    rasters = {f"OUTPUT_{name}": Path(folder, f"{name}.tif") for name in names}
    return {**rasters, "OUTPUT_REPORT": Path(folder, "report.html")}
