"""Quantimap: maps with an interval that can be believed."""

import sys
from typing import Any

# On unloading a plugin QGIS forgets only the modules that came through an `import` statement. Any
# that are still here belong to an earlier loading, perhaps of another version.
for _name in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The imports wait, so that `quantimap.core` needs no QGIS."""
    if sys.version_info < (3, 9):  # noqa: UP036
        raise ImportError("Quantimap needs a QGIS with Python 3.9 or later. Update QGIS.")
    from .algorithms.framework.translation import follow_qgis

    follow_qgis()
    from .plugin import QuantimapPlugin

    return QuantimapPlugin(iface)
