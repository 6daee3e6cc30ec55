"""A static search for what Qt 6 and QGIS 4 removed, after QGIS's own migration script,
and a run under PyQt6.
"""

import ast
import enum
import os
import re
import subprocess
import sys
from importlib import import_module

import pytest

from support.checkout import ROOT, sources

MODULES = ("PyQt5", "PyQt6", "sip", "qgis.PyQt.Qt", "qgis.PyQt.QtWebKit", "resources_rc")
NAMES = {
    *("QRegExp", "QRegExpValidator", "QDesktopWidget", "QTextCodec", "QMatrix", "qApp"),
    *("exec_", "print_", "setMargin", "setCodec", "toTime_t", "fromTime_t", "MidButton"),
}


def is_enum_value(value):
    return isinstance(value, enum.Enum) or type(type(value)).__name__ == "enumtype"


def removed_uses(source):
    nodes = list(ast.walk(ast.parse(source)))
    found, classes = [], {}
    for node in nodes:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            module = getattr(node, "module", None) or ""
            for alias in node.names:
                path = f"{module}.{alias.name}".lstrip(".")
                if f"{path}.".startswith(tuple(f"{name}." for name in MODULES)):
                    found.append(path)
                elif alias.name in NAMES:
                    found.append(alias.name)
                elif module.startswith("qgis."):
                    imported = getattr(import_module(module), alias.name, None)
                    classes[alias.asname or alias.name] = imported
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "QVariant":
            found.append("QVariant()")  # Qt 6 has no null QVariant
        if not isinstance(node, ast.Attribute):
            continue
        text, owner = ast.unparse(node), classes.get(ast.unparse(node.value))
        if node.attr in NAMES or text == "QVariant.Type":
            found.append(text)
        elif isinstance(owner, type) and not text.startswith("QVariant."):
            # PyQt6 has an enum's values only inside the enum. QGIS puts QVariant's back.
            if is_enum_value(getattr(owner, node.attr, None)):
                found.append(text)
        elif re.match("Flag[A-Z]", node.attr) and not ast.unparse(node.value).endswith("Flag"):
            found.append(text)
    return found


def test_the_plugin_uses_nothing_that_was_removed():
    found = {
        str(path.relative_to(ROOT)): uses
        for path in [ROOT / "plugin.py", *sources("algorithms")]
        if (uses := removed_uses(path.read_text(encoding="utf-8")))
    }
    assert found == {}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("from PyQt5.QtCore import Qt", "from qgis.PyQt.QtCore import Qt"),
        ("import sip", "from qgis.PyQt import sip"),
        ("from qgis.PyQt.QtCore import QRegExp", "from qgis.PyQt.QtCore import QRegularExpression"),
        ("dialog.exec_()", "dialog.exec()"),
        ("Qt.AlignLeft", "Qt.AlignmentFlag.AlignLeft"),
        ("Qgis.Warning", "Qgis.MessageLevel.Warning"),
        ("QgsProcessing.TypeRaster", "QgsProcessing.SourceType.TypeRaster"),
        ("parameter.FlagAdvanced", "parameter.Flag.FlagAdvanced"),
        ("QVariant()", "None"),
    ],
)
def test_the_search_tells_old_from_new(old, new):
    imports = "from qgis.core import Qgis, QgsProcessing\nfrom qgis.PyQt.QtCore import Qt\n"
    assert removed_uses(imports + old)
    assert not removed_uses(imports + new)


@pytest.mark.skipif("QUANTIMAP_PYQT6" not in os.environ, reason="scripts/test-qt6 runs it")
def test_the_code_that_faces_qt_runs_under_pyqt6():
    path = os.pathsep.join([os.environ["QUANTIMAP_PYQT6"], os.environ["PYTHONPATH"]])
    command = [sys.executable, "-m", "support.under_qt6"]
    environment = {**os.environ, "PYTHONPATH": path}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
