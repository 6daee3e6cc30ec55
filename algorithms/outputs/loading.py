"""Layers that arrive in the project named, styled and in one group."""

from __future__ import annotations

from collections import deque
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..framework.translation import tr
from .legends import head_legend
from .sheet_texts import withdraw_verdicts

_PLACE = "quantimap/place"
#: A post-processor must outlive its algorithm, which a model destroys after each step.
_ALIVE: deque[Any] = deque(maxlen=1000)


class Arrival:
    """The layers of one run. Set `group` to gather them under that name."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self.group = ""
        self.node: Any = None
        self._looks: dict[Path, tuple[str, str]] = {}

    def add(self, path: str, output: str) -> None:
        """Asks for a file that is no parameter's destination to be loaded."""
        details = self._context.LayerDetails(
            output, self._context.project(), output, QgsProcessingUtils.LayerHint.UnknownType
        )
        self._context.addLayerToLoadOnCompletion(path, details)

    def expect(self, destination: str, title: str, style: str, visible: bool) -> None:
        self._looks[Path(destination)] = title, style
        if not self._context.willLoadLayerOnCompletion(destination):
            return
        details = self._context.layerToLoadOnCompletionDetails(destination)
        details.name, details.forceName = title, True
        _ALIVE.append(_Presenter(self, details.project, style, visible, len(self._looks)))
        details.setPostProcessor(_ALIVE[-1])

    def renew(self, layer: Any, path: Path) -> None:
        """Restyles a layer whose file was replaced. One of an earlier run lends its group."""
        title, style = self._looks.get(path, ("", ""))
        apply_style(style, layer)
        project = layer.project() or QgsProject.instance()
        withdraw_verdicts(project, layer)
        entry = project.layerTreeRoot().findLayer(layer.id())
        if entry is None:
            return
        head_legend(entry)
        if title and _is_placed(entry):
            layer.setName(title)
            if self.group and _is_placed(entry.parent()):
                self.node = entry.parent()
                self.node.setName(self.group)

    def gather(self, project: Any, layer_id: str, visible: bool, place: int) -> None:
        """Moves a new layer's entry into the group, at its place, or with no group to the top."""
        root = project.layerTreeRoot()
        entry = root.findLayer(layer_id)
        if entry is None:
            return
        head_legend(entry)
        if _is_placed(entry):
            return
        if self.group and self.node not in root.findGroups(True):
            self.node = root.insertGroup(0, self.group)
            self.node.setCustomProperty(_PLACE, 0)
        moved = entry.clone()
        moved.setCustomProperty(_PLACE, place)
        moved.setItemVisibilityChecked(visible)
        moved.setExpanded(visible)
        if self.group:
            before = sum(int(one.customProperty(_PLACE, 0)) < place for one in self.node.children())
            self.node.insertChildNode(before, moved)
        else:
            root.insertChildNode(0, moved)
        entry.parent().removeChildNode(entry)


def unite(context: Any, title: str) -> None:
    """Puts the layers of all a model's steps in one group, each step's above the one before."""
    waiting = [details.postProcessor() for details in context.layersToLoadOnCompletion().values()]
    presenters = [presenter for presenter in _ALIVE if presenter in waiting]
    steps = list(dict.fromkeys(presenter.arrival for presenter in presenters))
    together = Arrival(context)
    together.group = next((step.group for step in steps if step.group), title)
    together.node = next((step.node for step in steps if step.node is not None), None)
    presenters.sort(key=lambda presenter: -steps.index(presenter.arrival))
    for place, presenter in enumerate(presenters):
        presenter.arrival, presenter.place = together, place


def _is_placed(node: Any) -> bool:
    return _PLACE in node.customProperties()


def apply_style(style: str, layer: Any) -> str:
    """Returns why it failed, if it did."""
    if not style:
        return ""
    document = QDomDocument()
    document.setContent(style)
    done, reason = layer.importNamedStyle(document)
    layer.triggerRepaint()
    return "" if done else reason


class _Presenter(QgsProcessingLayerPostProcessorInterface):
    def __init__(
        self, arrival: Arrival, project: Any, style: str, visible: bool, place: int
    ) -> None:
        super().__init__()
        self.arrival: Arrival | None = arrival
        self.place = place
        self._project, self._style, self._visible = project, style, visible

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if (reason := apply_style(self._style, layer)) and feedback is not None:
            text = tr('"{layer}" could not be styled ({reason}). Its values are unaffected.')
            feedback.pushWarning(text.format(layer=layer.name(), reason=reason))
        arrival, self.arrival, project, layer_id = self.arrival, None, self._project, layer.id()
        if arrival is None or project is None:
            return
        if project.layerTreeRoot().findLayer(layer_id) is not None:
            arrival.gather(project, layer_id, self._visible, self.place)
        else:  # Newer versions of QGIS list the layers only after this call.
            QTimer.singleShot(
                0, lambda: arrival.gather(project, layer_id, self._visible, self.place)
            )
