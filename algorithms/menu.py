"""The Quantimap menu and toolbar button. They open dialogs that are filled in from the project."""

from __future__ import annotations

from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis import core as qgis
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QAction

from .framework.layer_file import file_of
from .framework.listing import RECOMMENDED, plugin_icon
from .framework.translation import tr
from .manual.pages import CONTENTS, page_url
from .outputs.legends import HEADING
from .packages.folder import home
from .packages.offer import InstallOffer

_MENU = "&Quantimap"
_MODEL = "model.qmap"
_POINT_OUTPUTS = ("validation", "points", "map_sheet_samples")


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.offer = InstallOffer(iface, self.try_example)
        entries: list[tuple[str, Callable[[], None]]] = [
            (tr("Map with uncertainty…"), self.map_samples),
            (tr("Means and totals over areas…"), self.field_means),
            (tr("Map sheet…"), self.map_sheet),
            (tr("Try the example…"), self.try_example),
            (tr("Install Python packages…"), partial(self._open, "installpackages", {})),
            (tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(page_url(CONTENTS)))),
        ]
        self.actions = [QAction(title, iface.mainWindow()) for title, _ in entries]
        for action, (_, respond) in zip(self.actions, entries):
            action.triggered.connect(lambda checked=False, respond=respond: respond())
            iface.addPluginToMenu(_MENU, action)
        self.actions[0].setIcon(plugin_icon())
        iface.addToolBarIcon(self.actions[0])

    def close(self) -> None:
        self.offer.close()
        self._iface.removeToolBarIcon(self.actions[0])
        for action in self.actions:
            self._iface.removePluginMenu(_MENU, action)
            action.deleteLater()

    def map_samples(self) -> None:
        """The layers selected in the Layers panel are the samples and the covariates."""
        parameters: dict[str, Any] = {}
        for layer in self._selected():
            if _model_of(layer) is not None:
                continue
            if isinstance(layer, qgis.QgsRasterLayer) and layer.providerType() == "gdal":
                classes = isinstance(layer.renderer(), qgis.QgsPalettedRasterRenderer)
                name = "CATEGORICAL" if classes else "COVARIATES"
                parameters.setdefault(name, []).append(layer.id())
            elif _is_points(layer):
                parameters.setdefault("INPUT", layer.id())
        self._open(RECOMMENDED, parameters)

    def field_means(self) -> None:
        model = self._current_model()
        self._open("zonalmean", {"MODEL": str(model)} if model else {})

    def map_sheet(self) -> None:
        parameters = {}
        if model := self._current_model():
            parameters = {"INPUT": str(model.parent), "FIELD": model.name[: -len(_MODEL) - 1]}
        self._open("mapsheet", parameters, self._show_layout)

    def _show_layout(self, results: dict[str, Any]) -> None:
        layout = qgis.QgsProject.instance().layoutManager().layoutByName(results["LAYOUT"])
        text = tr('The sheet is saved as <a href="{url}">{path}</a>.')
        path = Path(results["OUTPUT"]).absolute()
        message = text.format(url=path.as_uri(), path=escape(str(path)))
        bar = self._iface.openLayoutDesigner(layout).messageBar()
        bar.pushMessage("Quantimap", message, qgis.Qgis.MessageLevel.Success, 0)

    def try_example(self) -> None:
        """Loads the example, and opens the dialog that maps its zinc."""
        if not self._available(RECOMMENDED):
            return
        from processing import runAndLoadResults

        files = runAndLoadResults("quantimap:exampledata", {"OUTPUT": str(home() / "example")})
        parameters = {
            "INPUT": files["SAMPLES"],
            "FIELD": "zinc",
            "COVARIATES": [files["RIVER_DISTANCE"]],
            "CATEGORICAL": [files["FLOODING_CLASS"], files["SOIL_CLASS"]],
        }
        self._open(RECOMMENDED, parameters)

    def _current_model(self) -> Path | None:
        """That of the selected layer, or else the uppermost in the Layers panel."""
        return next(filter(None, map(_model_of, [*self._selected(), *_listed()])), None)

    def _selected(self) -> list[Any]:
        """From the top down. QGIS gives them in no order."""
        selected = self._iface.layerTreeView().selectedLayersRecursive()
        return [layer for layer in _listed() if layer in selected]

    def _available(self, name: str) -> bool:
        algorithm = qgis.QgsApplication.processingRegistry().algorithmById(f"quantimap:{name}")
        available, reason = algorithm.canExecute()
        if not available:
            self.offer.show(reason)
        return available

    def _open(
        self, name: str, parameters: dict[str, Any], then: Callable[[Any], None] | None = None
    ) -> None:
        """With `then`, the dialog closes when its run succeeds, and that is given the results."""
        if not self._available(name):
            return
        from processing import createAlgorithmDialog

        dialog = createAlgorithmDialog(f"quantimap:{name}", parameters)

        def finished(succeeded: bool, results: dict[str, Any]) -> None:
            if succeeded and then is not None:
                QTimer.singleShot(0, dialog.close)
                QTimer.singleShot(0, partial(then, results))

        dialog.algorithmFinished.connect(finished)
        dialog.show()
        dialog.exec()


def _listed() -> list[Any]:
    entries = qgis.QgsProject.instance().layerTreeRoot().findLayers()
    return [entry.layer() for entry in entries if entry.layer() is not None]


def _is_points(layer: Any) -> bool:
    points = qgis.QgsWkbTypes.GeometryType.PointGeometry
    return isinstance(layer, qgis.QgsVectorLayer) and layer.geometryType() == points


def _model_of(layer: Any) -> Path | None:
    """The model of the run that made a layer. The user's own files may lie in its folder too."""
    file = Path(file_of(layer))
    if not (layer.customProperty(HEADING) or file.stem.endswith(_POINT_OUTPUTS)):
        return None
    # A folder of several fields has a model for each, named as its rasters begin.
    models = sorted(file.parent.glob(f"*{_MODEL}"), key=lambda path: -len(path.name))
    return next((one for one in models if file.name.startswith(one.name[: -len(_MODEL)])), None)
