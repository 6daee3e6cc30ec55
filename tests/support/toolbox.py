"""The algorithms as QGIS lists them."""

from qgis.core import QgsApplication

from .qgis import start


def algorithms():
    start()
    provider = QgsApplication.processingRegistry().providerById("quantimap")
    return sorted(provider.algorithms(), key=lambda algorithm: algorithm.id())
