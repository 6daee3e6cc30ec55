"""What QGIS loads: the Processing provider, and on the desktop an offer of missing packages."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.packages.folder import activate
from .algorithms.packages.offer import InstallOffer
from .algorithms.provider import QuantimapProvider


class QuantimapPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: QuantimapProvider | None = None
        self.offer: InstallOffer | None = None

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
        self.offer = InstallOffer(self.iface)
        self.offer.show_if_needed()

    def unload(self) -> None:
        if self.offer is not None:
            self.offer.close()
            self.offer = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
