"""How an algorithm appears in the toolbox. Nothing here needs more than QGIS and NumPy."""

from __future__ import annotations

from enum import Enum
from typing import Any, ClassVar

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..manual.pages import PLUGIN_FOLDER, help_url
from .translation import tr

#: The toolbox sorts by name, but lists an algorithm that has no group before all groups.
RECOMMENDED = "spatialforest"


def plugin_icon() -> Any:
    return QIcon(str(PLUGIN_FOLDER / "icons" / "quantimap.svg"))


class Group(Enum):
    MAP = tr("Map with uncertainty")
    CONFIDENCE = tr("Confidence of the fit")
    VALIDATE = tr("Validate and explain")
    USE = tr("Use a model")
    PREPARE = tr("Prepare")


class Listed(QgsProcessingAlgorithm):
    """Give the first three as plain literals: where SciPy is missing they are read as text."""

    algorithm_id: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[Group]
    #: Paragraphs of help, the last of which cites the method.
    help_text: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()

    def createInstance(self) -> Listed:
        return type(self)()

    def name(self) -> str:
        return self.algorithm_id

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return "" if self.algorithm_id == RECOMMENDED else self.section.value

    def groupId(self) -> str:
        return "" if self.algorithm_id == RECOMMENDED else self.section.name.lower()

    def shortHelpString(self) -> str:
        return self.help_text

    def helpUrl(self) -> str:
        return help_url(self.algorithm_id)

    def tags(self) -> list[str]:
        return ["uncertainty", "soil", *self.keywords]

    def icon(self) -> Any:
        return plugin_icon()
