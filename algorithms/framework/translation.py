"""The one context of the plugin's translatable strings."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    return QCoreApplication.translate("Quantimap", text)
