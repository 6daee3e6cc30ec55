"""Where a job writes. Files go by plain names: "report", "metrics", "model", or a product's."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Protocol

from ..context import Feedback
from ..staging import Staging
from ..translation import tr

#: The files that are not rasters.
SUFFIXES = {
    "report": ".html",
    "metrics": ".json",
    "model": ".qmap",
    "validation": ".gpkg",
    "points": ".gpkg",
}


class Files(Protocol):
    def wants(self, name: str) -> bool: ...

    def path(self, name: str) -> str:
        """The file's final path. Asking for it makes it a result, so ask only to write it."""

    def write_text(self, name: str, text: str) -> None:
        """If this fails, the file is not among the results."""


def plain_name(text: str) -> str:
    """A field's name as a part of a file's, on any system."""
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:80] or "field"


def file_name(name: str) -> str:
    return name + SUFFIXES.get(name, ".tif")


def warn_of_leftovers(folder: str | Path, unmade: Iterable[str], log: Feedback) -> None:
    """Names those of the files `unmade` that are there: they would pass for this run's."""
    if left := [file_name(name) for name in unmade if (Path(folder) / file_name(name)).exists()]:
        text = tr("The folder keeps files of an earlier run that this one does not make: {names}.")
        log.warn(text.format(names=", ".join(left)))


class Folder:
    """The files of `names`, in one folder. `written` has the paths of those that were taken up."""

    def __init__(
        self, folder: str | Path, names: Collection[str], staging: Staging, prefix: str = ""
    ) -> None:
        self._paths = {name: Path(folder) / (prefix + file_name(name)) for name in names}
        self._staging = staging
        self.written: dict[str, Path] = {}

    def check(self) -> None:
        """Refuses, before any work, files that could not be written."""
        for path in self._paths.values():
            self._staging.check(path)

    def wants(self, name: str) -> bool:
        return name in self._paths

    def path(self, name: str) -> str:
        return str(self.written.setdefault(name, self._paths[name]))

    def write_text(self, name: str, text: str) -> None:
        self._staging.write_text(self._paths[name], text)
        self.path(name)
