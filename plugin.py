"""What QGIS loads: the Processing provider, and on the desktop a menu and a toolbar button."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.menu import Menu
from .algorithms.outputs.legends import LegendKeeper
from .algorithms.packages.folder import activate
from .algorithms.provider import QuantimapProvider


class QuantimapPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: QuantimapProvider | None = None
        self.menu: Menu | None = None
        self._legends: LegendKeeper | None = None

    def initProcessing(self) -> None:
        """The only call that qgis_process makes."""
        if self.provider is None:
            activate()
            self.provider = QuantimapProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            # The example models find their steps, and so their outputs, only in the registry.
            self.provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        self.menu = Menu(self.iface)
        self._legends = LegendKeeper(self.iface.layerTreeView())
        self.menu.offer.show_if_needed()

    def unload(self) -> None:
        for part in (self.menu, self._legends):
            if part is not None:
                part.close()
        self.menu = self._legends = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
