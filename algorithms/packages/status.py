"""Whether packages can be used, and if not, what to do about it."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from ..framework.translation import tr
from .catalogue import BY_MODULE, CLUSTER
from .folder import host_packages


def missing(modules: Sequence[str]) -> list[str]:
    """Those of `modules` that are nowhere on the path. Nothing is imported."""
    return [name for name in modules if sys.modules.get(name) is None and not _found(name)]


def problem(modules: Sequence[str]) -> str | None:
    """What is missing and how to get it. Quick enough for the toolbox to ask at any time."""
    absent = missing(modules)
    if not absent:
        return None
    names = ", ".join(_name(module) for module in absent)
    return tr("Quantimap needs Python packages that are not installed: {names}. {remedy}").format(
        names=names, remedy=_remedy(absent)
    )


def import_problem(modules: Sequence[str]) -> str | None:
    """As `problem`, but imports each package, and so also finds one that is broken or too old."""
    if message := problem(modules):
        return message
    # Packages import those before them in the catalogue, and are not to be blamed for them.
    for module in sorted(modules, key=[*BY_MODULE, *modules].index):
        if fault := _fault(module):
            return tr(
                "The Python package {name} is installed but cannot be used: {fault}. {remedy} "
                "Then restart QGIS."
            ).format(name=_name(module), fault=fault, remedy=_remedy([module]))
    return None


def _found(module: str) -> bool:
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return False
    # An empty folder left by an uninstaller is found too, as a namespace without an origin.
    return spec is not None and spec.origin is not None


def _fault(module: str) -> str | None:
    try:
        version = str(getattr(import_module(module), "__version__", ""))
    except Exception as error:  # one built for another NumPy raises ValueError, among others
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        return tr("importing it fails with {error}").format(
            error=f"{type(error).__name__}: {first_line}"
        )
    package = BY_MODULE.get(module)
    if package is not None and () < _release(version) < _release(package.oldest):
        return tr("it is version {version}, and {oldest} or later is needed").format(
            version=version, oldest=package.oldest
        )
    return None


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def _name(module: str) -> str:
    return BY_MODULE[module].name if module in BY_MODULE else module


def _remedy(modules: Sequence[str]) -> str:
    if any(package.module in modules for package in host_packages()):
        return tr("It comes with QGIS and cannot be replaced safely, so update or reinstall QGIS.")
    if CLUSTER.module in modules:
        return tr(
            'In the Processing Toolbox, run Quantimap > Prepare > "Install Python packages" with '
            '"Also install Dask" ticked (or: qgis_process run quantimap:installpackages -- '
            "CLUSTER=true)."
        )
    return tr(
        'In the Processing Toolbox, run Quantimap > Prepare > "Install Python packages" '
        "(or: qgis_process run quantimap:installpackages)."
    )
