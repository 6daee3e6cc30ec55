"""The Processing provider. It loads whichever packages are missing."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from typing import Any

from qgis.core import QgsProcessingProvider

from ..core.version import VERSION
from . import toolbox
from .example_models import chains
from .framework.base import Algorithm, plugin_icon


class QuantimapProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "quantimap"

    def name(self) -> str:
        return "Quantimap"

    def icon(self) -> Any:
        return plugin_icon()

    def versionInfo(self) -> str:
        return VERSION

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        for entry in pkgutil.iter_modules(toolbox.__path__):
            module = import_module(f".{entry.name}", toolbox.__name__)
            for cls in vars(module).values():
                own = isinstance(cls, type) and cls.__module__ == module.__name__
                if own and issubclass(cls, Algorithm):
                    self.addAlgorithm(cls())
        for chain in chains():
            self.addAlgorithm(chain)
