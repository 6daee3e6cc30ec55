"""The core's translation, in the language of QGIS."""

import os

from qgis.core import QgsApplication

from ...core.translation import VARIABLE, set_language, tr

__all__ = ["follow_qgis", "tr"]


def follow_qgis() -> None:
    """Call it before the algorithms are imported, because their titles are made then."""
    # Only the desktop has a translation; qgis_process goes by the settings and the system.
    translation = getattr(QgsApplication.instance(), "translation", str)()
    set_language(os.environ.get(VARIABLE) or translation or QgsApplication.locale())
