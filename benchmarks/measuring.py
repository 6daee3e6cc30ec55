"""Timing a call, and timing and weighing a whole run of qgis_process."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

PROCESS = Path(__file__).resolve().parents[1] / "scripts" / "process"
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
    results: dict


def best_seconds(call, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(algorithm, **parameters):
    """From the start of the process to its end. A list stands for a repeated parameter."""
    command = [str(PROCESS), "--json", "run", f"quantimap:{algorithm}", "--"]
    for name, value in parameters.items():
        command += [f"{name}={item}" for item in (value if isinstance(value, list) else [value])]
    start = time.perf_counter()
    answer = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
    megabytes, processor, printed = json.loads(answer)
    seconds = time.perf_counter() - start
    return Measured(seconds, megabytes, processor, json.loads(printed)["results"])


def main_outputs(folder):
    """The four rasters and the report, as the dialog has them by default."""
    names = ("PREDICTION", "LOWER", "UPPER", "WIDTH")
    rasters = {f"OUTPUT_{name}": Path(folder, f"{name}.tif") for name in names}
    return {**rasters, "OUTPUT_REPORT": Path(folder, "report.html")}
