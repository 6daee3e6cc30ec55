"""A program that runs the plugin's own uses of Qt under the real PyQt6.

No QGIS for Qt 6 can be installed beside the tests, so QGIS's classes are blanks here. It shows
that the calls to Qt are right, and nothing about those to QGIS.
"""

import ast
import sys
import tempfile
import threading
from functools import reduce
from importlib import import_module
from types import ModuleType
from unittest.mock import MagicMock

from PyQt6 import QtCore, QtGui, QtWidgets, sip

from .checkout import ROOT, sources


class Blanks(ModuleType):
    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        inherited = name.endswith(("Algorithm", "Feedback", "Interface", "ProcessingProvider"))
        setattr(self, name, type(name, (), {}) if inherited else MagicMock(name=name))
        return getattr(self, name)


def stand_in_for_qgis():
    QtWidgets.QAction = QtGui.QAction  # as qgis.PyQt has it
    qgis = sys.modules["qgis"] = Blanks("qgis")
    qgis.core = sys.modules["qgis.core"] = Blanks("qgis.core")
    qgis.core.Qgis.QGIS_VERSION_INT = 40000
    qgis.core.QgsApplication.qgisSettingsDirPath = tempfile.gettempdir
    qgis.PyQt = sys.modules["qgis.PyQt"] = ModuleType("qgis.PyQt")
    qgis.PyQt.sip = sip
    for name in ("QtCore", "QtGui", "QtWidgets", "QtXml"):
        sys.modules[f"qgis.PyQt.{name}"] = import_module(f"PyQt6.{name}")
        setattr(qgis.PyQt, name, sys.modules[f"qgis.PyQt.{name}"])
    return qgis.core


def every_name_of_qt_exists():
    count = 0
    for path in [ROOT / "plugin.py", *sources("algorithms")]:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        imported = {
            alias.asname or alias.name: getattr(sys.modules[node.module], alias.name)
            for node in nodes
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt")
            for alias in node.names
        }
        for node in nodes:
            first, *rest = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else [""]
            if first in imported and all(map(str.isidentifier, rest)):
                reduce(getattr, rest, imported[first])
                count += 1
    assert count > 10


def the_code_runs(core, application):
    from quantimap.algorithms.menu import Menu
    from quantimap.algorithms.outputs import fields, loading, main_thread, replacing
    from quantimap.algorithms.packages.interpreter import run_python
    from quantimap.algorithms.sheet.items import Box, Lettering, label
    from quantimap.core import Context

    outcome = run_python(["-c", "print('é'); raise SystemExit(3)"], Context())
    assert (outcome.status, outcome.lines) == (3, ("é",))

    seen = []
    errand = lambda: seen.append(threading.current_thread())  # noqa: E731
    worker = threading.Thread(target=main_thread.on_main_thread, args=[errand])
    worker.start()
    while worker.is_alive():
        application.processEvents()
    assert seen == [threading.main_thread()]
    replacing._close_idle_connections()

    assert len(Lettering(10).lines("word " * 100, 100)) > 4
    label(MagicMock(), "name", "text", Lettering(10), Box(0, 0, 10, 10), "#ffffff")

    layer = MagicMock()
    layer.importNamedStyle = lambda document: (document.documentElement().tagName() == "qgis", "no")
    assert loading.apply_style("<qgis/>", layer) == ""
    fields.new_field("name", int)
    core.QgsField.assert_called_with("name", QtCore.QMetaType.Type.LongLong)

    window, message, iface = QtWidgets.QMainWindow(), QtWidgets.QWidget(), MagicMock()
    QtWidgets.QHBoxLayout(message)
    iface.mainWindow.return_value = window
    iface.messageBar().createMessage.return_value = message
    core.QgsApplication.processingRegistry().algorithmById().canExecute.return_value = False, "Why"
    menu = Menu(iface)
    menu.actions[0].trigger()
    message.findChild(QtWidgets.QPushButton).click()
    assert message.findChild(QtWidgets.QProgressBar) is not None
    menu.close()


if __name__ == "__main__":
    blanks = stand_in_for_qgis()
    every_name_of_qt_exists()
    the_code_runs(blanks, QtWidgets.QApplication([]))
    assert "PyQt5" not in sys.modules
