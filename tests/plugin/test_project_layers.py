"""Results in the project: their legends, and a second run onto their files."""

import os
from pathlib import Path

import pytest
from qgis.core import (
    QgsLayerTreeModel,
    QgsMultiBandColorRenderer,
    QgsPointXY,
    QgsProcessingException,
    QgsRasterLayer,
)
from qgis.gui import QgsLayerTreeView
from qgis.PyQt.QtCore import QTimer

from quantimap.algorithms.outputs.legends import LegendKeeper
from support.qgis import Log, attributes, run, run_as_dialog

PLACE = QgsPointXY(179500, 331000)


@pytest.fixture
def job(meuse, tmp_path):
    rasters = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in ("PREDICTION", "WIDTH")}
    points = {"PREDICT_AT": meuse["INPUT"], "OUTPUT_POINTS": tmp_path / "points.gpkg"}
    return {**meuse, **rasters, **points, "TREES": 10, "FOLDS": 0}


@pytest.fixture
def like_windows(monkeypatch):
    """A file that this process has open cannot be renamed. Gives more files to count as open."""
    replace, elsewhere = os.replace, set()

    def refuse_if_open(source, target, **options):
        held = {os.path.realpath(handle) for handle in Path("/proc/self/fd").iterdir()}
        if {str(source), str(target)} & (held | elsewhere):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target, **options)

    if not Path("/proc/self/fd").is_dir():
        pytest.skip("open files are found through /proc")
    monkeypatch.setattr(os, "replace", refuse_if_open)
    return elsewhere


def entries(project):
    (group,) = project.layerTreeRoot().children()
    return group, {node.name().partition(": ")[2]: node for node in group.children()}


def legend(project, entry):
    model = QgsLayerTreeModel(project.layerTreeRoot())
    return [node.data(0) for node in model.layerLegendNodes(entry)]


def shown(entry):
    return entry.layer().dataProvider().sample(PLACE, 1)[0]


def is_consistent(layer):
    return (layer.renderer().classificationMax() < 100) == (
        layer.dataProvider().sample(PLACE, 1)[0] < 100
    )


def test_a_second_run_replaces_what_the_layers_show(project, job, like_windows):
    log = Log()
    assert run_as_dialog("quantileforest", **job)
    _, before = entries(project)
    ids, zinc = [node.layerId() for node in before.values()], shown(before["prediction"])
    before["width (90%)"].setItemVisibilityChecked(True)
    with pytest.raises(PermissionError):
        os.replace(job["OUTPUT_PREDICTION"], job["OUTPUT_PREDICTION"])

    # Whenever the canvas could draw, the colours must be those of the data.
    drawable, timer = [], QTimer()
    layer = before["prediction"].layer()
    timer.timeout.connect(lambda: layer.isValid() and drawable.append(is_consistent(layer)))
    timer.start(0)
    assert run_as_dialog("quantileforest", log, **{**job, "FIELD": "cadmium"}), log.text
    timer.stop()
    assert set(drawable) == {True}
    group, after = entries(project)
    assert group.name().startswith("cadmium")
    assert [node.layerId() for node in after.values()] == ids
    assert all(node.name().startswith("cadmium") for node in after.values())
    assert shown(after["prediction"]) < 20 < 100 < zinc
    assert after["width (90%)"].isVisible()
    assert legend(project, after["prediction"])[0] == "cadmium (mg/kg)"
    (points,) = (n.layer() for n in after.values() if not isinstance(n.layer(), QgsRasterLayer))
    assert max(filter(None, attributes(points)["prediction"])) < 20

    run("quantileforest", **job)  # as from the console, which loads nothing
    assert shown(entries(project)[1]["prediction"]) == zinc
    assert legend(project, after["prediction"])[0] == "zinc (mg/kg)"


def test_what_cannot_be_replaced_is_refused_before_any_work(project, job, like_windows, log):
    run_as_dialog("quantileforest", **job)
    (points,) = (one for one in project.mapLayers().values() if "points.gpkg" in one.source())
    points.startEditing()
    with pytest.raises(QgsProcessingException, match="is being edited"):
        run("quantileforest", log, **job)
    project.clear()
    like_windows.add(str(job["OUTPUT_WIDTH"]))
    with pytest.raises(QgsProcessingException, match="open in another program"):
        run("quantileforest", log, **job)
    assert "Fitting" not in log.text


def test_if_the_exchange_fails_the_layers_are_as_before(project, job, like_windows):
    class OpensItMeanwhile(Log):
        def setProgressText(self, text):
            like_windows.add(str(job["OUTPUT_WIDTH"]))

    run_as_dialog("quantileforest", **job)
    entry = entries(project)[1]["prediction"]
    before = shown(entry), legend(project, entry), entry.name()
    assert not run_as_dialog("quantileforest", OpensItMeanwhile(), **{**job, "FIELD": "cadmium"})
    assert (shown(entry), legend(project, entry), entry.name()) == before


def test_legends_name_the_field_and_its_unit_and_list_round_numbers(project, job):
    run_as_dialog("quantileforest", **job)
    for name in ("prediction", "width (90%)"):
        heading, *labels = legend(project, entries(project)[1][name])
        assert heading == "zinc (mg/kg)"
        assert len(labels) >= 5
        assert all(int(label.lstrip("≤≥ ")) % 10 == 0 for label in labels)


def test_a_file_opened_later_has_its_heading_until_it_is_restyled(project, job):
    run("quantileforest", **job)
    view = QgsLayerTreeView()
    model = QgsLayerTreeModel(project.layerTreeRoot(), view)
    view.setModel(model)
    keeper = LegendKeeper(view)
    layer = project.addMapLayer(QgsRasterLayer(str(job["OUTPUT_PREDICTION"]), "opened"))
    (entry,) = project.layerTreeRoot().children()
    assert model.layerLegendNodes(entry)[0].data(0) == "zinc (mg/kg)"
    view.setCurrentLayer(layer)
    layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 1, 1, 1))
    assert "zinc (mg/kg)" not in legend(project, entry)
    keeper.close()
