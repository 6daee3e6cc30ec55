import json
import shutil
from itertools import combinations

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsLayoutExporter,
    QgsLayoutItem,
    QgsLayoutItemPage,
    QgsPointXY,
    QgsProcessingException,
    QgsProject,
)
from qgis.PyQt.QtCore import QRectF

from quantimap.core.grid import Grid
from quantimap.core.raster.crs import as_wkt
from quantimap.core.raster.whole import write_whole
from quantimap.core.translation import catalogue, speaking
from support.qgis import memory_layer, run, run_as_dialog

LONG = "Carbono_orgânico_total_do_solo_na_camada_superficial_por_combustão_seca [% da massa, 2%]"
QUICK = {"TREES": 10, "FOLDS": 3}


@pytest.fixture(scope="module")
def zinc(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zinc")
    inputs = {"INPUT": example["SAMPLES"], "COVARIATES": [example["RIVER_DISTANCE"]]}
    inputs["CATEGORICAL"] = [example["FLOODING_CLASS"], example["SOIL_CLASS"]]
    run("spatialforest", **inputs, FIELD="zinc", **QUICK, OUTPUT_FOLDER=folder)
    return folder


def sheet(folder, **parameters):
    results = run("mapsheet", INPUT=folder, **parameters)
    layout = QgsProject.instance().layoutManager().layoutByName(results["LAYOUT"])
    with open(results["OUTPUT"], "rb") as pdf:
        assert pdf.read(5) == b"%PDF-"
    check_arrangement(layout)
    return layout


def check_arrangement(layout):
    """Each item is on a page, and none covers another."""
    QgsLayoutExporter(layout).renderPageToImage(0, dpi=20)  # legends take their size when drawn
    pages = [page.sceneBoundingRect() for page in layout.pageCollection().pages()]
    boxes = {
        item.id(): QRectF(item.pos(), item.rect().size()).adjusted(0.1, 0.1, -0.1, -0.1)
        for item in layout.items()
        if isinstance(item, QgsLayoutItem) and not isinstance(item, QgsLayoutItemPage)
    }
    assert [name for name, box in boxes.items() if not any(p.contains(box) for p in pages)] == []
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].intersects(boxes[b])] == []


def legend_lines(layout, name):
    legend = layout.itemById(name)
    entry = legend.model().rootGroup().children()[0]
    return [legend.title(), *(node.data(0) for node in legend.model().layerLegendNodes(entry))]


def test_it_shows_the_maps_the_samples_and_the_runs_own_verdict(zinc):
    layout, metrics = sheet(zinc), json.loads((zinc / "metrics.json").read_text())
    assert (zinc / "map_sheet.pdf").is_file()
    assert layout.pageCollection().pageCount() == 1
    assert layout.itemById("title").currentText() == "zinc (mg/kg)"
    assert layout.itemById("headline").currentText() == metrics["headline"]["text"]
    assert all(note["text"] in layout.itemById("verdict").text() for note in metrics["verdict"])
    assert layout.itemById("method").currentText() == metrics["methods_text"]
    for name, file in (("map", "prediction.tif"), ("uncertainty", "width.tif")):
        frame = layout.itemById(name)
        samples, raster = frame.layers()
        assert (samples.featureCount(), raster.source()) == (155, str(zinc / file))
        assert frame.extent().contains(raster.extent())
        title, *labels = legend_lines(layout, f"{name} legend")
        assert title == "zinc (mg/kg)"
        assert all(label.lstrip("≤≥ ").isdigit() for label in labels)


def test_a_long_name_and_a_map_in_degrees(tmp_path):
    rng = np.random.default_rng(0)
    xy = rng.random((60, 2)) * (0.9, 0.15) + (24, 60)
    points = memory_layer(xy, "EPSG:4326", value=5 * xy[:, 0] + rng.normal(size=60))
    points.setFieldAlias(0, LONG)
    grid, covariate = Grid(as_wkt("EPSG:4326"), 24, 60.15, 0.01, 0.01, 15, 90), tmp_path / "a.tif"
    write_whole(covariate, grid, rng.random((1, 15, 90)), ["noise"])
    inputs = {"INPUT": points, "FIELD": "value", "COVARIATES": [covariate]}
    run("spatialforest", **inputs, **QUICK, OUTPUT_FOLDER=tmp_path)
    layout = sheet(tmp_path)
    for said in (layout.itemById("title").currentText(), legend_lines(layout, "map legend")[0]):
        assert "".join(said.replace("\N{WORD JOINER}", "").split()) == "".join(LONG.split())

    frame, degrees = layout.itemById("map"), QgsCoordinateReferenceSystem("EPSG:4326")
    assert frame.layers()[1].crs().isGeographic() and not frame.crs().isGeographic()
    back = QgsCoordinateTransform(frame.crs(), degrees, QgsProject.instance())
    drawn = [back.transform(one.geometry().asPoint()) for one in frame.layers()[0].getFeatures()]
    assert np.sort([(p.x(), p.y()) for p in drawn], 0) == pytest.approx(np.sort(xy, 0), abs=2e-5)
    extent, ground = frame.extent(), QgsDistanceArea()
    ground.setEllipsoid("EPSG:7030")
    ends = (QgsPointXY(x, extent.center().y()) for x in (extent.xMinimum(), extent.xMaximum()))
    metres = ground.measureLine(*map(back.transform, ends))
    assert metres / (frame.rect().width() / 1000) == pytest.approx(frame.scale(), rel=0.001)


def test_a_map_of_many_classes_with_long_names(tmp_path):
    names = [f"Latossolo Vermelho-Amarelo distrófico típico {number}" for number in range(14)]
    xy = np.random.default_rng(0).random((280, 2)) * (1000, 1400)
    kinds = [names[int(y // 100)] for y in xy[:, 1]]
    points = memory_layer(xy + (179_000, 330_000), soil=kinds)
    run(
        "classforest",
        INPUT=points,
        FIELD="soil",
        TREES=20,
        FOLDS=3,
        RESOLUTION=50,
        OUTPUT_FOLDER=tmp_path,
    )
    layout, metrics = sheet(tmp_path), json.loads((tmp_path / "metrics.json").read_text())
    title, *labels = legend_lines(layout, "map legend")
    assert (title, sorted(labels)) == ("soil: likeliest class", sorted(names))
    assert layout.itemById("uncertainty").layers()[1].source().endswith("set_size.tif")
    assert layout.itemById("headline").text() == metrics["headline"]["text"]
    assert not any("Band" in line for line in legend_lines(layout, "uncertainty legend"))


def test_one_of_several_fields(meuse, tmp_path):
    del meuse["FIELD"]
    run("mapfields", **meuse, FIELDS=["zinc", "lead"], METHOD=1, FOLDS=3, OUTPUT_FOLDER=tmp_path)
    with pytest.raises(QgsProcessingException, match="these fields: lead, zinc"):
        run("mapsheet", INPUT=tmp_path)
    fields = json.loads((tmp_path / "metrics.json").read_text())["fields"]
    (lead,) = (one for one in fields if one["field"] == "lead")
    assert sheet(tmp_path, FIELD="lead").itemById("method").text() == lead["methods_text"]


def test_a_map_made_in_english_gives_a_sheet_in_portuguese(zinc):
    with speaking("pt"):
        layout = sheet(zinc)
    assert layout.itemById("map heading").text() == catalogue("pt")["Prediction"] != "Prediction"
    assert "intervalo" in layout.itemById("headline").text()


def test_the_project_opens_after_its_folder_has_moved(zinc, tmp_path, project):
    folder = shutil.copytree(zinc, tmp_path / "first")
    for style in folder.glob("*.qml"):  # as `make_map` leaves it
        style.unlink()
    sheet(folder, OUTPUT=tmp_path / "a.pdf", OUTPUT_PROJECT=folder / "sheet.qgz", TITLE="Zinc")
    project.clear()
    moved = folder.rename(tmp_path / "second")
    assert not list(moved.glob("*partial*"))
    assert project.read(str(moved / "sheet.qgz"))
    layout = project.layoutManager().layoutByName("Zinc")
    assert [layer.isValid() for layer in layout.itemById("map").layers()] == [True, True]
    assert legend_lines(layout, "map legend")[1].startswith("≤")


def test_no_sheet_shows_a_verdict_on_another_map(meuse, zinc, tmp_path, project):
    job = {**meuse, **QUICK, "OUTPUT_FOLDER": tmp_path}
    run_as_dialog("spatialforest", **job)
    first, second = sheet(tmp_path), sheet(tmp_path)
    assert first.name() != second.name()
    run_as_dialog("spatialforest", **{**job, "FIELD": "copper", "FOLDS": 0})
    assert "made again" in first.itemById("headline").text()
    assert first.itemById("verdict").text() == ""
    shutil.copy(zinc / "metrics.json", tmp_path)
    assert "No test of this map" in sheet(tmp_path).itemById("headline").text()


def test_rasters_of_another_level_get_no_verdict(zinc, tmp_path):
    folder = shutil.copytree(zinc, tmp_path / "copy")
    run("predict", MODEL=folder / "model.qmap", LEVEL=0.5, OUTPUT_FOLDER=folder)
    layout = sheet(folder)
    assert "No test of this map" in layout.itemById("headline").text()
    assert "90%" not in layout.itemById("uncertainty heading").text()


def test_a_folder_without_a_map_is_explained(zinc, tmp_path):
    with pytest.raises(QgsProcessingException, match="holds no model.qmap"):
        run("mapsheet", INPUT=tmp_path)
    shutil.copy(zinc / "model.qmap", tmp_path)
    with pytest.raises(QgsProcessingException, match="lacks prediction.tif, width.tif"):
        run("mapsheet", INPUT=tmp_path)
