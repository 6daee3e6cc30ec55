"""Real QGIS with the plugin loaded, for tests and benchmarks."""

import sys
from functools import cache
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop


@cache
def start():
    """Returns what must stay alive."""
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    import quantimap

    Processing.initialize()
    plugin = quantimap.classFactory(None)
    plugin.initProcessing()
    return application, plugin


class Log(QgsProcessingFeedback):
    """`lines` has all that was said, `warnings` the warnings."""

    def __init__(self):
        super().__init__(False)
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def setProgressText(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)

    @property
    def text(self):
        return "\n".join(self.lines)


def run(name, log=None, context=None, **parameters):
    """`processing.run` of "quantimap:name". Paths become strings."""
    start()
    import processing

    def plain(value):
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, Path) else value

    values = {key: plain(value) for key, value in parameters.items()}
    return processing.run(f"quantimap:{name}", values, feedback=log or Log(), context=context)


def memory_layer(shapes, crs="EPSG:28992", kind="Point", name="points", **columns):
    """From (x, y) pairs, WKT or None. A column with any text in it is a text field."""
    start()
    columns = {key: [_cell(cell) for cell in cells] for key, cells in columns.items()}
    fields = "".join(
        f"&field={key}:{'string' if any(isinstance(c, str) for c in cells) else 'double'}"
        for key, cells in columns.items()
    )
    layer = QgsVectorLayer(f"{kind}?crs={crs}{fields}", name, "memory")
    features = []
    for row, shape in enumerate(shapes):
        features.append(QgsFeature(layer.fields()))
        if shape is not None:
            text = (
                shape if isinstance(shape, str) else "Point({!r} {!r})".format(*map(float, shape))
            )
            features[-1].setGeometry(QgsGeometry.fromWkt(text))
        features[-1].setAttributes([cells[row] for cells in columns.values()])
    assert layer.dataProvider().addFeatures(features)[0]
    return layer


def _cell(cell):
    return cell.item() if hasattr(cell, "item") else cell


def attributes(layer):
    """A layer's or a file's columns by name, with None for NULL."""
    layer = layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(str(layer))
    rows = [feature.attributes() for feature in layer.getFeatures()]
    return {
        name: [None if type(row[index]).__name__ == "QVariant" else row[index] for row in rows]
        for index, name in enumerate(layer.fields().names())
    }


def run_as_dialog(name, log=None, **parameters):
    """On a worker thread, with the results loaded into the project. Returns them, or None."""
    start()
    from processing.gui.Postprocessing import handleAlgorithmResults

    project, context, log = QgsProject.instance(), QgsProcessingContext(), log or Log()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"quantimap:{name}")
    values = {key: str(one) if isinstance(one, Path) else one for key, one in parameters.items()}
    for definition in algorithm.destinationParameterDefinitions():
        if definition.type() in ("rasterDestination", "sink") and definition.name() in values:
            place = values[definition.name()]
            values[definition.name()] = QgsProcessingOutputLayerDefinition(place, project)
    loop, ended = QEventLoop(), []
    task = QgsProcessingAlgRunnerTask(algorithm, values, context, log)
    task.executed.connect(lambda well, results: (ended.append(well and results), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    if ended[0]:
        handleAlgorithmResults(algorithm, context, log)
    QgsApplication.processEvents()
    return ended[0] or None
