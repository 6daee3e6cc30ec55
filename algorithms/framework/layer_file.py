"""Where a layer lies on disk."""

from typing import Any

from qgis.core import QgsProviderRegistry

#: A property of a layer: the file that it was read from, if its source does not say.
STANDS_FOR = "quantimap/file"


def file_of(layer: Any) -> str:
    """The file that a layer reads, or an empty string."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or layer.customProperty(STANDS_FOR) or ""
