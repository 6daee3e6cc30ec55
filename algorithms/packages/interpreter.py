"""Runs QGIS's own Python in a child process."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import QProcess, QProcessEnvironment

from ...core.context import Context
from ...core.errors import QuantimapError
from ..framework.translation import tr


@dataclass(frozen=True)
class Outcome:
    """`status` is None when the child ran out of time."""

    status: int | None
    lines: tuple[str, ...]


def find_interpreter() -> Path:
    """On Windows and macOS `sys.executable` is QGIS itself, which must not be started again."""
    versioned = f"python{sys.version_info.major}.{sys.version_info.minor}"
    prefix, program = Path(sys.prefix), Path(sys.executable or sys.prefix)
    folders = (prefix / "bin", prefix, prefix / "Scripts", program.parent / "bin", program.parent)
    # A macOS bundle's plain "python" is a wrapper that sets the environment for the others.
    candidates = [program.parent / "python"] if program.parent.name == "MacOS" else []
    for name in (versioned, "python.exe", "python3.exe", "python3"):
        candidates += [folder / name for folder in folders]
    for path in candidates:
        if path.is_file() and os.access(path, os.X_OK):
            return path
    raise QuantimapError(
        tr("QGIS's Python interpreter was not found under {folder}.").format(folder=prefix)
    )


def child_loads_wheels() -> bool:
    """Whether a child process can try out downloaded packages.

    On macOS the bundled Python is signed so that it refuses their compiled modules, though QGIS
    itself takes them (qgis/QGIS 62928).
    """
    return sys.platform != "darwin"


def run_python(
    arguments: Sequence[str],
    context: Context,
    *,
    first_on_path: Sequence[Path] = (),
    seconds: float = float("inf"),
    on_line: Callable[[str], None] | None = None,
) -> Outcome:
    """Runs a Python that sees the packages that this one sees. Cancelling ends it."""
    path = [*map(str, first_on_path), *filter(None, sys.path)]
    environment = QProcessEnvironment.systemEnvironment()
    environment.insert("PYTHONPATH", os.pathsep.join(path))
    environment.insert("PYTHONIOENCODING", "utf-8")
    child = QProcess()
    child.setProcessEnvironment(environment)
    child.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    child.setStandardInputFile(QProcess.nullDevice())
    child.start(str(find_interpreter()), ["-u", *arguments])
    if not child.waitForStarted():
        raise QuantimapError(tr("Python did not start: {cause}").format(cause=child.errorString()))
    lines: list[str] = []
    deadline = time.monotonic() + seconds
    try:
        while time.monotonic() < deadline:
            child.waitForFinished(200)
            finished = child.state() == QProcess.ProcessState.NotRunning
            while child.canReadLine() or (finished and child.bytesAvailable()):
                lines.append(bytes(child.readLine()).decode("utf-8", "replace").rstrip())
                if on_line:
                    on_line(lines[-1])
            if finished:
                crashed = child.exitStatus() == QProcess.ExitStatus.CrashExit
                return Outcome(-1 if crashed else child.exitCode(), tuple(lines))
            context.check()
        return Outcome(None, tuple(lines))
    finally:
        child.kill()
        child.waitForFinished()
