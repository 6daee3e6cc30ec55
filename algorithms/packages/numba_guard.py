"""On some Linux builds, importing numba after QGIS has started crashes QGIS (qgis/QGIS 63594).

So a child process takes that risk once, and its verdict is kept for those versions.
"""

from __future__ import annotations

import sys
import threading
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np
from qgis.core import Qgis, QgsMessageLog

from ...core.context import Context
from ...core.errors import Cancelled, QuantimapError
from ..framework.translation import tr
from .folder import package_folder
from .interpreter import child_loads_wheels, run_python
from .status import import_problem, missing

_SUCCESS = "numba works"
_TRIAL = f"""
import os
os.environ["QT_QPA_PLATFORM"] = "offscreen"
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
import numba
if numba.njit(lambda x: x + 1)(1) == 2:
    print({_SUCCESS!r}, flush=True)
os._exit(0)
"""
_SECONDS = 120

_lock = threading.Lock()
_verdicts: dict[Path, bool] = {}


def numba_is_safe(context: Context | None = None) -> bool:
    """Whether this process may import numba. The first call in a profile takes a few seconds."""
    if sys.modules.get("numba") is not None:
        return True
    if missing(["numba"]):
        return False
    with _lock:
        record = _record()
        if record not in _verdicts:
            _verdicts[record] = _verdict(record, context or Context())
            if not _verdicts[record]:
                message = tr(
                    "numba does not work in this QGIS, so forests predict with NumPy: the same "
                    'results, more slowly. "Install Python packages" tries it again.'
                )
                QgsMessageLog.logMessage(message, "Quantimap", Qgis.MessageLevel.Warning)
        return _verdicts[record]


def forget_verdict() -> None:
    with _lock, suppress(OSError):
        record = _record()
        _verdicts.pop(record, None)
        record.unlink()


def _record() -> Path:
    """The file that holds the verdict, named for every version that could change it."""
    versions = [f"qgis{Qgis.QGIS_VERSION_INT}", f"numpy{np.__version__}"]
    for name in ("numba", "llvmlite"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name}{metadata.version(name)}")
    folder = package_folder()
    return folder.parent / "numba-verdicts" / "-".join([folder.name, *versions])


def _verdict(record: Path, context: Context) -> bool:
    if not child_loads_wheels():
        return import_problem(["numba"]) is None
    with suppress(OSError):
        if (kept := record.read_bytes()) in (b"safe", b"unsafe"):
            return kept == b"safe"
    try:
        outcome = run_python(["-c", _TRIAL], context, seconds=_SECONDS)
    except Cancelled:
        raise
    except QuantimapError:
        return False
    safe = _SUCCESS in outcome.lines
    # Running out of time says more about the moment than about the versions.
    if outcome.status is not None:
        with suppress(OSError):
            record.parent.mkdir(parents=True, exist_ok=True)
            record.write_bytes(b"safe" if safe else b"unsafe")
    return safe
