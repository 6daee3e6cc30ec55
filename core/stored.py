"""The classes that a saved model may hold."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

STORED_CLASSES: dict[str, type] = {}


def stored(cls: Class) -> Class:
    """Admits a dataclass or an enum to `.qmap` files, under its class name.

    Its fields may hold None, booleans, numbers, strings, plain arrays, tuples and other stored
    classes. Whatever can be derived from those belongs in a `cached_property`. The class's and
    fields' names are the file format: a field added after a release needs a default. A method
    `verify`, if it has one, is called on loading, and raises ValueError if the fields disagree.
    """
    known = STORED_CLASSES.get(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"Two stored classes are called {cls.__name__}.")
    STORED_CLASSES[cls.__name__] = cls
    return cls


def stored_class(name: str) -> Any:
    """The class of that name, from whichever module of the core declares it."""
    if name not in STORED_CLASSES:
        core = Path(__file__).parent
        for file in sorted(core.rglob("*.py")):
            text = file.read_text(encoding="utf-8")
            # Only its own module: another may need GDAL, which opening a model does not.
            if "\n@stored\n" in text and re.search(rf"^class {re.escape(name)}\b", text, re.M):
                module = ".".join(file.relative_to(core).with_suffix("").parts)
                import_module(f".{module}", __package__)
    if name not in STORED_CLASSES:
        raise ValueError(f"this version has no {name}")
    return STORED_CLASSES[name]
