"""The plugin loaded by QGIS's own loader, each time in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from qgis import core as qgis
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QModelIndex

import quantimap
from quantimap.algorithms.framework.values import Values
from quantimap.algorithms.unavailable import Unavailable
from quantimap.core import translation
from support.toolbox import algorithms

PRELUDE = """
import json, os, sys
from importlib.machinery import PathFinder
from qgis import utils
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication

hidden, find = set(sys.argv[2:]), PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in hidden else find(name, *rest)
application = QgsApplication([], True)
application.initQgis()
utils.plugin_paths = [sys.argv[1]]
utils.updateAvailablePlugins()
registry = application.processingRegistry()
registry.addProvider(QgsNativeAlgorithms(registry))

def load():
    assert utils.loadPlugin("quantimap") and utils.startProcessingPlugin("quantimap")

def listed():
    found = registry.providerById("quantimap").algorithms()
    return {a.name(): [a.displayName(), a.groupId(), *a.canExecute()] for a in found}

def finish(*answers):
    print(json.dumps(answers), flush=True)
    os._exit(0)
"""
OTHER_PACKAGES = (
    *("scipy", "matplotlib", "sklearn", "numba", "pandas"),
    *("quantile_forest", "pykrige", "quadprog", "distributed", "dask", "threadpoolctl"),
)


def session(source, hidden=(), **variables):
    plugins = Path(quantimap.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + source, plugins, *hidden],
        capture_output=True, text=True, env={**os.environ, **variables},
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def toolbox():
    return {a.name(): [a.displayName(), a.groupId(), True, ""] for a in algorithms()}


def test_with_its_packages_no_algorithm_is_a_stand_in():
    assert [one.canExecute() for one in algorithms() if isinstance(one, Unavailable)] == []


def test_switched_off_and_on_it_is_whole_and_all_its_code_is_new(toolbox):
    source = """
load()
from quantimap.core.methods import REGISTRY, method_class
list(map(method_class, REGISTRY))
before = {name: module for name, module in sys.modules.items() if name.startswith("quantimap")}
assert utils.unloadPlugin("quantimap") and registry.providerById("quantimap") is None
load()
finish(listed(), [name for name, module in before.items() if sys.modules.get(name) is module])
"""
    assert session(source) == [toolbox, []]


def test_on_numpy_and_gdal_alone_all_is_listed_and_says_what_it_needs(toolbox):
    source = """
load()
bare = listed()
hidden.clear()
made = registry.createAlgorithmById("quantimap:spatialforest")
registry.providerById("quantimap").refreshAlgorithms()
finish(bare, made.parameterDefinition("FIELD") is not None, listed())
"""
    bare, real_at_once, refreshed = session(source, OTHER_PACKAGES)
    assert {name: row[:2] for name, row in bare.items()} == {n: r[:2] for n, r in toolbox.items()}
    assert bare.pop("installpackages")[2]
    for _, _, runs, message in bare.values():
        assert not runs
        assert "scipy" in message
        assert "quantimap:installpackages" in message
    assert real_at_once
    assert refreshed == toolbox


def test_a_scipy_that_is_too_old_is_refused_with_the_version_needed():
    source = "import scipy\nscipy.__version__ = '1.4.1'\nload()\nfinish(listed()['spatialforest'])"
    ((_, _, runs, message),) = session(source)
    assert not runs
    assert "version 1.4.1, and 1.5 or later" in message


def test_the_language_is_that_of_qgis(tmp_path):
    source = """
from qgis.core import QgsSettings
QgsSettings().setValue("locale/overrideFlag", True)
QgsSettings().setValue("locale/userLocale", "pt_BR")
load()
from quantimap.core.translation import language
finish(language())
"""
    variables = {"QUANTIMAP_LANGUAGE": "", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    assert session(source, OTHER_PACKAGES, **variables, XDG_CONFIG_HOME=str(tmp_path)) == ["pt"]


def test_the_recommended_method_comes_first_in_the_toolbox():
    model = QgsProcessingToolboxProxyModel()
    tops = [model.index(row, 0, QModelIndex()) for row in range(model.rowCount(QModelIndex()))]
    (ours,) = (index for index in tops if index.data() == "Quantimap")
    assert model.index(0, 0, ours).data() == "Spatial forest (recommended)"


def test_qgis_3_and_4_are_both_offered_geotiff_alone(monkeypatch):
    provider = qgis.QgsApplication.processingRegistry().providerById("quantimap")
    assert provider.supportedOutputRasterLayerExtensions() == ["tif", "tiff"]
    monkeypatch.delattr(qgis, "QgsProcessingFormatExtensionPair", raising=False)
    pairs = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert pairs == [("GTiff", "tif"), ("GTiff", "tiff")]


def test_the_settings_on_record_are_english_in_any_language(monkeypatch):
    monkeypatch.setattr(
        translation, "catalogue", lambda code: {"Log": "?", "No": "?"} if code == "pt" else {}
    )
    with translation.speaking("pt"):
        algorithm = qgis.QgsApplication.processingRegistry().createAlgorithmById(
            "quantimap:quantileforest"
        )
        settings = Values(algorithm, {"TRANSFORM": 1}, qgis.QgsProcessingContext()).described()
    values = [one.value for one in settings if one.name in ("TRANSFORM", "COG")]
    assert values == ["?", "?"]
    assert list(map(translation.english, values)) == ["Log", "No"]
