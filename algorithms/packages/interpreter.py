"""Runs QGIS's own Python in a child process."""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from ...core.context import Context
from ...core.errors import QuantimapError
from ..translation import tr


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
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(path), "PYTHONIOENCODING": "utf-8"}
    lines: list[str] = []
    deadline = time.monotonic() + seconds
    with subprocess.Popen(  # nosec B603
        [str(find_interpreter()), "-u", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as child:

        def read() -> None:
            for line in child.stdout or ():
                lines.append(line.rstrip())

        reader = threading.Thread(target=read)
        reader.start()
        shown = 0
        try:
            while time.monotonic() < deadline:
                reader.join(0.2)
                finished, waiting = not reader.is_alive(), lines[shown:]
                shown += len(waiting)
                if on_line:
                    for line in waiting:
                        on_line(line)
                if finished:
                    return Outcome(child.wait(), tuple(lines))
                context.check()
            return Outcome(None, tuple(lines))
        finally:
            child.kill()
            reader.join()
