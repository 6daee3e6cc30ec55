"""The folder in the user's profile that holds the installed packages."""

from __future__ import annotations

import importlib
import platform
import shutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication

from .catalogue import NUMPY, USUALLY_BROUGHT, Package


def home() -> Path:
    """Quantimap's folder in the profile. It outlives an upgrade of the plugin."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "quantimap"


def package_folder() -> Path:
    """Named for all that compiled packages depend on, so that a new QGIS starts afresh."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    numpy_major = np.__version__.partition(".")[0]
    return home() / f"python{python}-{platform.machine().lower()}-numpy{numpy_major}"


def host_packages() -> list[Package]:
    """Those that come with this QGIS, and are never replaced: a second NumPy breaks GDAL."""
    ours = package_folder().resolve()  # The path may spell it otherwise, or reach it by a link.
    path = [entry for entry in sys.path if Path(entry).resolve() != ours]
    specs = {one: PathFinder.find_spec(one.module, path) for one in USUALLY_BROUGHT}
    return [NUMPY, *(package for package, spec in specs.items() if spec and spec.origin)]


def remove_host_packages(folder: Path) -> None:
    for name in (package.name for package in host_packages()):
        for pattern in (name, f"{name}.libs", f"{name}-*.dist-info"):
            for path in folder.glob(pattern):
                shutil.rmtree(path, ignore_errors=True)


def activate() -> None:
    """Puts the folder first on the path, where it hides an old or broken scikit-learn."""
    folder = package_folder()
    if not folder.is_dir():
        return
    # Whoever fills the folder by hand, with pip's --target, gets a NumPy and a SciPy too.
    remove_host_packages(folder)
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
