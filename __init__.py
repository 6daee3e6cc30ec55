"""Quantimap: maps with an interval that can be believed."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The import waits, so that `quantimap.core` needs no QGIS."""
    from .plugin import QuantimapPlugin

    return QuantimapPlugin(iface)
