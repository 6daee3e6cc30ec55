"""What QGIS loads: the Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import QuantimapProvider


class QuantimapPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: QuantimapProvider | None = None

    def initProcessing(self) -> None:
        """The only call that qgis_process makes."""
        if self.provider is None:
            self.provider = QuantimapProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
