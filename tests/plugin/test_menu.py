"""The menu and the toolbar button, in real widgets. Only the dialogs are left out."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from qgis.core import QgsLayerTreeModel, QgsProject
from qgis.gui import QgsLayerTreeView, QgsMessageBar
from qgis.PyQt.QtWidgets import QMainWindow, QMenu, QToolBar

from quantimap.algorithms import menu as module
from support.qgis import run_as_dialog


@pytest.fixture
def desktop(monkeypatch, tmp_path):
    import processing

    window, view, bar = QMainWindow(), QgsLayerTreeView(), QgsMessageBar()
    model, menu, toolbar = (
        QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), view),
        QMenu(),
        QToolBar(),
    )
    view.setModel(model)
    iface = SimpleNamespace(
        mainWindow=lambda: window,
        layerTreeView=lambda: view,
        messageBar=lambda: bar,
        addPluginToMenu=lambda title, action: menu.addAction(action),
        removePluginMenu=lambda title, action: menu.removeAction(action),
        addToolBarIcon=toolbar.addAction,
        removeToolBarIcon=toolbar.removeAction,
    )
    opened = []
    monkeypatch.setattr(processing, "createAlgorithmDialog", lambda *a: opened.append(a) or Mock())
    monkeypatch.setattr(module, "home", lambda: tmp_path)
    ours = module.Menu(iface)

    def choose(start):
        (action,) = (one for one in menu.actions() if one.text().startswith(start))
        action.trigger()
        return opened.pop()

    yield SimpleNamespace(choose=choose, view=view, toolbar=toolbar, menu=menu)
    ours.close()
    assert menu.actions() == toolbar.actions() == []


def test_from_the_example_to_the_next_tools(desktop, tmp_path):
    name, parameters = desktop.choose("Try the example")
    assert name == "quantimap:spatialforest"
    folder = tmp_path / "run"
    assert run_as_dialog("spatialforest", **parameters, TREES=10, FOLDS=0, OUTPUT_FOLDER=folder)
    assert desktop.choose("Means") == ("quantimap:zonalmean", {"MODEL": str(folder / "model.qmap")})
    assert desktop.choose("Map sheet") == (
        "quantimap:mapsheet",
        {"INPUT": str(folder), "FIELD": ""},
    )

    # With all layers selected, the map's own rasters must not become its covariates.
    desktop.view.selectAll()
    assert desktop.toolbar.actions() == desktop.menu.actions()[:1]
    _, chosen = desktop.choose("Map with uncertainty")
    names = {
        key: sorted(QgsProject.instance().mapLayer(one).name() for one in chosen[key])
        for key in ("COVARIATES", "CATEGORICAL")
    }
    assert names == {
        "COVARIATES": ["river_distance"],
        "CATEGORICAL": ["flooding_class", "soil_class"],
    }
    assert QgsProject.instance().mapLayer(chosen["INPUT"]).name() == "meuse_samples"
