"""Stand-ins for algorithms whose files cannot be imported, as when QGIS has no SciPy.

They keep the toolbox whole, and say what is missing to whoever tries to run them.
"""

from __future__ import annotations

import ast
from functools import cache
from pathlib import Path
from typing import Any, Callable, ClassVar

from qgis.core import QgsProcessingException

from ..core.errors import QuantimapError
from ..core.translation import Message
from .framework.listing import Group, Listed

#: Gives the algorithms of a file, or raises `QuantimapError` with the reason why it cannot.
Loader = Callable[[], "list[Listed]"]


class Unavailable(Listed):
    """Once the packages are installed, its instances are the real algorithm."""

    load: ClassVar[Loader]

    def initAlgorithm(self, configuration: Any = None) -> None:
        pass

    def createInstance(self) -> Listed:
        try:
            return next(one for one in type(self).load() if one.name() == self.name())
        except QuantimapError:
            return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        try:
            type(self).load()
        except QuantimapError as error:
            return False, str(error)
        return True, ""

    def shortHelpString(self) -> str:
        return self.canExecute()[1]

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return self.canExecute()

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        raise QgsProcessingException(self.canExecute()[1])


def stand_ins(file: Path, load: Loader) -> list[Listed]:
    """One for each algorithm that the file's text declares."""
    found: list[Listed] = []
    for node in _classes(file):
        name, title, section = (
            _declared(node, key) for key in ("algorithm_id", "title", "section")
        )
        if isinstance(name, ast.Constant):
            text = title.args[0] if isinstance(title, ast.Call) else name
            attributes = {
                "algorithm_id": name.value,
                "title": Message(str(text.value if isinstance(text, ast.Constant) else name.value)),
                "section": Group.__members__.get(getattr(section, "attr", ""), Group.MAP),
                "load": load,
            }
            found.append(type(node.name, (Unavailable,), attributes)())
    return found


def _classes(file: Path) -> list[ast.ClassDef]:
    return [node for node in ast.parse(file.read_bytes()).body if isinstance(node, ast.ClassDef)]


@cache
def _all_classes() -> dict[str, ast.ClassDef]:
    files = Path(__file__).parent.rglob("*.py")
    return {node.name: node for file in files for node in _classes(file)}


def _declared(node: ast.ClassDef, attribute: str) -> ast.expr | None:
    """What a class, or else one of its bases, assigns to an attribute."""
    for line in node.body:
        if isinstance(line, (ast.Assign, ast.AnnAssign)) and line.value is not None:
            target = line.targets[0] if isinstance(line, ast.Assign) else line.target
            if ast.unparse(target) == attribute:
                return line.value
    bases = (_all_classes().get(ast.unparse(base).rpartition(".")[2]) for base in node.bases)
    return next(filter(None, (_declared(base, attribute) for base in bases if base)), None)
