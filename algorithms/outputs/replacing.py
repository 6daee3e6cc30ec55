"""Writing over files that are loaded as layers.

Windows cannot replace a file that a layer holds open, and elsewhere the layer would go on showing
the old one. So such layers let go of their files for the moment of the exchange.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable

from qgis import utils
from qgis.core import QgsDataProvider, QgsMapLayerStyle, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThread

from ...core.errors import InputError
from ...core.staging import Staging
from ..framework.layer_file import file_of
from ..framework.translation import tr
from .main_thread import on_main_thread


class ProjectStaging(Staging):
    """`renewed` is given each layer whose file has been replaced, and that file's path."""

    def __init__(self, context: Any, renewed: Callable[[Any, Path], None]) -> None:
        super().__init__()
        self._context, self._renewed = context, renewed
        self._existing: set[Path] = set()

    def check(self, final: str | Path) -> None:
        super().check(final)
        path = Path(final)
        if path in self._existing or not path.exists():
            return
        layers = self._layers_of(path)
        _refuse_edited(layers)
        try:
            if not layers:
                _close_idle_connections()
                os.replace(path, path)  # On Windows this fails while a program has it open.
        except OSError:
            text = tr(
                '"{path}" cannot be replaced, because it is open in another program or is '
                "protected. Close it there, or choose another name."
            )
            raise InputError(text.format(path=path)) from None
        self._existing.add(path)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        replaced = [] if kind else [path for path in self._existing if self.holds(path)]
        held = [_Held(layer, path) for path in replaced for layer in self._layers_of(path)]
        try:
            _refuse_edited([one.layer for one in held])
            _for_each(held, _Held.let_go)
        except Exception as refusal:
            super().__exit__(type(refusal), refusal, None)
            _for_each(held, _Held.take_up)
            raise
        try:
            super().__exit__(kind, error, traceback)
        except BaseException:
            _for_each(held, _Held.take_up)
            raise
        _for_each(held, self._renew)

    def _renew(self, held: _Held) -> None:
        """In one errand: between two, the canvas would draw the new map in the old colours."""
        held.take_up()
        self._renewed(held.layer, held.path)

    def _layers_of(self, path: Path) -> list[Any]:
        stores = self._context.project(), QgsProject.instance(), self._context.temporaryLayerStore()
        return layers_of(path, set(stores) - {None})


def layers_of(path: Path, stores: Iterable[Any]) -> list[Any]:
    """The layers, in some projects or stores of layers, that read a file."""
    layers = (layer for store in stores for layer in store.mapLayers().values())
    return [one for one in layers if os.path.isfile(file := file_of(one)) and path.samefile(file)]


class _Held:
    """A layer, and what it needs to be itself again."""

    def __init__(self, layer: Any, path: Path) -> None:
        self.layer, self.path = layer, path
        self._source, self._style = layer.source(), None

    def let_go(self) -> None:
        # A canvas that is drawing has its own handles on the file.
        for canvas in utils.iface.mapCanvases() if utils.iface else ():
            canvas.waitWhileRendering()
            canvas.stopRendering()
        style = QgsMapLayerStyle()
        style.readFromLayer(self.layer)
        self._style = style
        self._point_at("")
        _close_idle_connections()

    def take_up(self) -> None:
        if self._style is not None:
            self._point_at(self._source)
            self._style.writeToLayer(self.layer)
            self.layer.triggerRepaint()

    def _point_at(self, source: str) -> None:
        layer = self.layer
        options = QgsDataProvider.ProviderOptions()
        options.transformContext = layer.transformContext()
        layer.setDataSource(source, layer.name(), layer.providerType(), options)


def _for_each(held: list[_Held], action: Callable[[_Held], None]) -> None:
    """On the thread that owns each layer. The user may remove a layer at any moment."""

    def act(some: list[_Held]) -> None:
        for one in some:
            if not sip.isdeleted(one.layer):
                action(one)

    alive = [one for one in held if not sip.isdeleted(one.layer)]
    here = [one for one in alive if one.layer.thread() == QThread.currentThread()]
    act(here)
    if others := [one for one in alive if one not in here]:
        on_main_thread(lambda: act(others))


def _close_idle_connections() -> None:
    """A vector layer's readers keep its file open until Qt next deletes what it was asked to."""
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def _refuse_edited(layers: list[Any]) -> None:
    for layer in layers:
        if layer.isEditable():
            text = tr(
                'The layer "{layer}" is being edited, and this run would replace its file. Stop '
                "editing it, or choose another name for the output."
            )
            raise InputError(text.format(layer=layer.name()))
