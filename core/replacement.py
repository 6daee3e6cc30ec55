"""Replacing several files of one folder at a stroke.

A rename replaces only one file, and a kill between two would leave this run's lower bound beside
the last run's upper. So each name first becomes a link, through one link `current`, to its old
contents. Turning `current` to the new contents changes them all, and then the new files take the
links' places. Where there are no symbolic links, as on Windows, only that last step is taken: a
kill can then mix two runs' files, but each is whole and none is missing.
"""

from __future__ import annotations

import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from .errors import writing
from .locks import Lock

_PREFIX = ".quantimap-swap-"


class Replacement:
    """`new` gives, by name, the files that are to come. The names in `gone` are removed."""

    def __init__(self, folder: Path, new: Mapping[str, Path], gone: Iterable[str]) -> None:
        self._folder, self._new = folder, new
        self._names = [*sorted(set(gone) - set(new)), *new]
        self._store = folder / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
        self._lock: Lock | None = None
        self._touched: list[str] = []
        self._placed: list[str] = []

    def apply(self) -> None:
        store = self._store
        with writing(self._folder):
            self._lock = Lock.take(Path(f"{store}.lock"))
            for side in ("old", "new"):
                (store / side).mkdir(parents=True)
        for name in self._names:
            with writing(self._folder / name):
                if (self._folder / name).exists():
                    _duplicate(self._folder / name, store / "old" / name)
                if name in self._new:
                    os.replace(self._new[name], store / "new" / name)
        if len(self._names) > 1 and self._can_link():
            for name in self._names:
                with writing(self._folder / name):
                    self._point(self._folder / name, Path(store.name, "current", name))
                self._touched.append(name)
            with writing(self._folder):
                self._point(store / "current", Path("new"))
        for name in self._names:
            with writing(self._folder / name):
                _settle(store / "new" / name, self._folder / name)
            self._placed.append(name)

    def undo(self) -> None:
        """Puts back the old files, and returns the new ones to where they came from."""
        for name, origin in self._new.items():
            with suppress(OSError):
                place = self._folder if name in self._placed else self._store / "new"
                _duplicate(place / name, origin)
        for name in dict.fromkeys([*self._touched, *self._placed]):
            with writing(self._folder / name):
                _settle(self._store / "old" / name, self._folder / name)

    def close(self) -> None:
        with suppress(OSError):
            _clear(self._store)
        if self._lock:
            self._lock.release()

    def _can_link(self) -> bool:
        if sys.platform == "win32":  # Even where it has links, it cannot replace one to a folder.
            return False
        try:
            os.symlink("old", self._store / "current")
        except OSError:
            return False
        return True

    def _point(self, path: Path, target: Path) -> None:
        os.symlink(target, self._store / "link")
        os.replace(self._store / "link", path)


def tidy(folder: Path) -> None:
    """Turns the links that a killed run left in a folder back into the files that they show."""
    for store in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if store.is_dir() and (lock := Lock.take(Path(f"{store}.lock"))):
                try:
                    _clear(store)
                finally:
                    lock.release()


def _clear(store: Path) -> None:
    for name in {path.name for side in ("old", "new") for path in (store / side).glob("*")}:
        path = store.parent / name
        if path.is_symlink() and Path(os.readlink(path)).parts[0] == store.name:
            _settle(store / "current" / name, path)
    shutil.rmtree(store, ignore_errors=True)


def _settle(source: Path, path: Path) -> None:
    if source.exists():
        os.replace(source, path)
    else:
        path.unlink(missing_ok=True)


def _duplicate(source: Path, target: Path) -> None:
    try:
        os.link(source.resolve(), target)
    except OSError:  # A disk without hard links.
        shutil.copy2(source, target)
