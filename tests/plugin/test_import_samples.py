import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

from support.qgis import attributes, run

TABLE = """sample,x,y,pH,Cd,place
A1,181072.5,333611,6.5,<0.5,Müller
A2,181025,333558,,1.25,Forêt
A3,,,7,2,lost
"""
COLUMNS = {
    "sample": ["A1", "A2"],
    "x": [181072.5, 181025],
    "y": [333611, 333558],
    "pH": [6.5, None],
    "Cd": ["<0.5", "1.25"],
    "place": ["Müller", "Forêt"],
}


def imported(path, **parameters):
    parameters = {"CRS": "EPSG:28992", "OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return run("importsamples", INPUT=path, **parameters)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "lab.csv").write_text(TABLE, encoding="utf-8")
    return tmp_path / "lab.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("style", [",.", ";,", "\t,", "\t."])
def test_each_way_of_saving_gives_the_same_layer(table, encoding, style, log):
    table.write_text(TABLE.translate(str.maketrans(",.", style)), encoding=encoding)
    results = imported(table, log=log)
    layer = results["OUTPUT"]
    assert attributes(layer) == COLUMNS
    shapes = [feature.geometry().asWkt() for feature in layer.getFeatures()]
    assert shapes == ["Point (181072.5 333611)", "Point (181025 333558)"]
    assert layer.crs().authid() == "EPSG:28992"
    assert (results["SAMPLES_USED"], results["SAMPLES_DROPPED"]) == (2, 1)
    assert "row 4" in log.text


def test_a_workbook_from_another_program_gives_a_geopackage(table, tmp_path):
    source = gdal.OpenEx(str(table), open_options=["AUTODETECT_TYPE=YES"])
    gdal.VectorTranslate(str(tmp_path / "lab.xlsx"), source, format="XLSX")
    path = imported(tmp_path / "lab.xlsx", OUTPUT=tmp_path / "samples.gpkg")["OUTPUT"]
    assert attributes(QgsVectorLayer(path)) == {"fid": [1, 2], **COLUMNS}


def test_degrees_without_a_crs_are_wgs84_and_the_log_says_so(table, log):
    table.write_text("Latitude,Longitude\n50.99,5.76")
    layer = imported(table, CRS=None, log=log)["OUTPUT"]
    assert layer.crs().authid() == "EPSG:4326"
    assert next(layer.getFeatures()).geometry().asPoint().x() == 5.76
    assert "WGS 84" in log.warnings[0]


def test_swapped_columns_are_noticed(table, log):
    table.write_text("x,y\n6650000,750000")
    imported(table, CRS="EPSG:28355", log=log)
    assert "swapped" in log.warnings[0]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"CRS": None}, "which CRS 181072.5, 333611 is in"),
        ({"CRS": "EPSG:4326"}, "projected CRS"),
        ({"CRS": "EPSG:999999"}, "not a known CRS"),
        ({"X_FIELD": "x"}, "both"),
    ],
)
def test_a_doubtful_position_is_refused(table, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        imported(table, **parameters)


def test_the_table_is_never_overwritten(table):
    with pytest.raises(QgsProcessingException, match="both an input and an output"):
        imported(table, OUTPUT=table)
    assert table.read_text(encoding="utf-8") == TABLE


def test_other_methods_stop_at_an_imported_limit(table, meuse):
    layer = imported(table)["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="[Cc]ensored"):
        run("quantileforest", **{**meuse, "INPUT": layer, "FIELD": "Cd"})


def test_the_examples_table_holds_its_horizons(example):
    table, layer = attributes(imported(example["TABLE"])["OUTPUT"]), attributes(example["PROFILES"])
    for name in ("profile", "top", "bottom", "clay", "carbon"):
        assert table[name] == layer[name]


def test_a_large_geopackage_is_what_qgis_would_have_written(tmp_path, monkeypatch):
    table = tmp_path / "lab.csv"
    table.write_text('id,x,y,"a ""b""",=1+1\ns1,181072.5,333611,,<2\ns2,181025,333558,7,é', "utf-8")
    seen = []
    for large in (0, 10):
        monkeypatch.setattr("quantimap.algorithms.toolbox.import_samples._LARGE", large)
        path = run(
            "importsamples", INPUT=table, CRS="EPSG:28992", OUTPUT=tmp_path / f"{large}.gpkg"
        )
        layer = QgsVectorLayer(path["OUTPUT"])
        shapes = [feature.geometry().asWkt() for feature in layer.getFeatures()]
        seen.append((attributes(layer), shapes, layer.extent(), layer.crs(), layer.featureCount()))
    assert seen[0] == seen[1]
    run("importsamples", INPUT=table, CRS="EPSG:28992", OUTPUT=tmp_path / "points.csv")
    assert (tmp_path / "points.csv").read_text("utf-8").splitlines()[0].endswith(",'=1+1")
