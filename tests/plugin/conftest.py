import gc

import pytest
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEvent

from support import qgis


@pytest.fixture(scope="session", autouse=True)
def application():
    application = qgis.start()[0]
    yield application
    # Widgets, tasks and layers must go before the application, which Python's exit does not ensure.
    for _ in range(2):
        application.processEvents()
        application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()


@pytest.fixture(autouse=True)
def project(application):
    """QGIS has one project for the process, so each test finds it empty and leaves it empty."""
    QgsProject.instance().clear()
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The paths that `exampledata` returns."""
    return qgis.run("exampledata", OUTPUT=tmp_path_factory.mktemp("example"))


@pytest.fixture
def meuse(example):
    """The inputs of a mapping algorithm."""
    return {
        "INPUT": example["SAMPLES"],
        "FIELD": "zinc",
        "COVARIATES": [example["RIVER_DISTANCE"]],
        "CATEGORICAL": [example["FLOODING_CLASS"], example["SOIL_CLASS"]],
    }


@pytest.fixture
def log():
    return qgis.Log()
