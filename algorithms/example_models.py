"""The example models in examples/, as entries of the toolbox."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm

from .framework.listing import plugin_icon
from .framework.translation import tr
from .manual.pages import PLUGIN_FOLDER, help_url
from .outputs.loading import unite


class Chain(QgsProcessingModelAlgorithm):
    """A model whose id comes from its file's name, so that its title is free to be a sentence."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        # QGIS shows a model's help in the side panel alone; this makes it the tooltips too.
        for parameter in self.parameterDefinitions():
            parameter.setHelp(self.helpContent().get(parameter.name(), ""))

    def createInstance(self) -> Chain:
        return Chain(self._path)

    def name(self) -> str:
        return self._path.stem.replace("_", "")

    def group(self) -> str:
        return tr("Example models")

    def groupId(self) -> str:
        return "examples"

    def tags(self) -> list[str]:
        return ["uncertainty", "soil", "example", "workflow"]

    def helpUrl(self) -> str:
        return help_url(self.name())

    def icon(self) -> Any:
        return plugin_icon()

    def canExecute(self) -> tuple[bool, str]:
        """A missing package is reported before the first step, not halfway."""
        answers = [super().canExecute()]
        steps = (child.algorithm() for child in self.childAlgorithms().values())
        answers += [step.canExecute() for step in steps if step is not None]
        return next((answer for answer in answers if not answer[0]), (True, ""))

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        unite(context, self.displayName())
        return {}


def chains() -> list[Chain]:
    return [Chain(path) for path in sorted((PLUGIN_FOLDER / "examples").glob("*.model3"))]
