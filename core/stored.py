"""The classes that a saved model may hold."""

from __future__ import annotations

from typing import TypeVar

Class = TypeVar("Class", bound=type)

STORED_CLASSES: dict[str, type] = {}


def stored(cls: Class) -> Class:
    """Admits a dataclass or an enum to `.qmap` files, under its class name.

    Its fields may hold None, booleans, numbers, strings, plain arrays, tuples and other stored
    classes. Whatever can be derived from those belongs in a `cached_property`. The class's and
    fields' names are the file format: a field added after a release needs a default.
    """
    known = STORED_CLASSES.get(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"Two stored classes are called {cls.__name__}.")
    STORED_CLASSES[cls.__name__] = cls
    return cls
