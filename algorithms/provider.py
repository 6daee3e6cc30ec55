"""The Processing provider. It loads whichever packages are missing."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis import core as qgis

from ..core.errors import QuantimapError
from ..core.version import VERSION
from . import toolbox
from .example_models import chains
from .framework.listing import Listed, plugin_icon
from .framework.translation import tr
from .packages.catalogue import FOUNDATION
from .packages.status import import_problem
from .unavailable import stand_ins

_RASTER_EXTENSIONS = ("tif", "tiff")
_INSTALLER = "install_packages"


class QuantimapProvider(qgis.QgsProcessingProvider):
    def id(self) -> str:
        return "quantimap"

    def name(self) -> str:
        return "Quantimap"

    def icon(self) -> Any:
        return plugin_icon()

    def versionInfo(self) -> str:
        return VERSION

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """What QGIS 3 asks."""
        return list(_RASTER_EXTENSIONS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """What QGIS 4 asks: plain pairs in 4.0, and a class of its own in later sources."""
        pair = getattr(qgis, "QgsProcessingFormatExtensionPair", lambda *both: both)
        return [pair("GTiff", extension) for extension in _RASTER_EXTENSIONS]

    def loadAlgorithms(self) -> None:
        for file in sorted(Path(toolbox.__file__).parent.glob("[!_.]*.py")):
            try:
                algorithms = _load(file.stem)
            except QuantimapError:
                algorithms = stand_ins(file, partial(_load, file.stem))
            for algorithm in algorithms:
                self.addAlgorithm(algorithm)
        for chain in chains():
            self.addAlgorithm(chain)


def _load(name: str) -> list[Listed]:
    """The algorithms that a file of the toolbox defines."""
    if name != _INSTALLER and (message := import_problem([one.module for one in FOUNDATION])):
        raise QuantimapError(message)
    try:
        module = import_module(f".{name}", toolbox.__name__)
    except Exception as error:
        absent = error.name if isinstance(error, ModuleNotFoundError) else None
        text = tr("This algorithm does not load in this QGIS ({error}). Updating QGIS may help.")
        message = import_problem([absent.partition(".")[0]]) if absent else None
        raise QuantimapError(message or text.format(error=repr(error))) from error
    return [
        cls()
        for cls in vars(module).values()
        if isinstance(cls, type) and cls.__module__ == module.__name__ and issubclass(cls, Listed)
    ]
