"""Outputs are written under another name, and take their own only when all of them are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from .errors import InputError, writing
from .formulas import guard_formulas
from .locks import Lock
from .replacement import Replacement, tidy
from .translation import tr

__all__ = ["Staging", "writing"]

_UNFINISHED = ".partial"
#: Files that describe an earlier output of the same name, and would misdescribe the new one.
_STALE = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")


class Staging:
    """A context: left normally it renames what was staged, and on an error it removes it.

    It holds a lock on each output from the start, so a second run onto that path is refused.
    """

    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}
        self._elsewhere: dict[Path, Path] = {}
        self._working: set[Path] = set()
        self._spared: set[Path] = set()
        self._inputs: list[Path] = []
        self._scratch: Path | None = None
        self._checked: list[Path] | None = []
        self._locks: dict[str, Lock] = {}

    def protect(self, paths: Iterable[str]) -> None:
        """Names files that are being read, and so must not be written."""
        self._inputs += [Path(path) for path in paths if os.path.isfile(path)]

    def check(self, final: str | Path) -> None:
        """Refuses at once a destination that would fail at the end."""
        final = Path(final)
        with writing(final):
            if final.is_dir():
                raise InputError(
                    tr('"{final}" is a folder. Give the output a file name.').format(final=final)
                )
            if final.exists() and any(final.samefile(path) for path in self._inputs):
                raise InputError(
                    tr('"{final}" is both an input and an output. Choose another name.').format(
                        final=final
                    )
                )
            final.parent.mkdir(parents=True, exist_ok=True)
            # Not `tempfile`, which on Windows tries a read-only folder for ever.
            probe = Path(f"{final}.{uuid.uuid4().hex[:8]}{_UNFINISHED}")
            probe.touch()
            probe.unlink()
        if self._checked is None:
            self._claim(final)
        else:  # Before the context is entered, nothing would release a lock.
            self._checked.append(final)

    def path(self, final: str | Path) -> Path:
        """Where to write what is to become `final`."""
        self.check(final)
        return self._staged.setdefault(Path(final), Path(f"{final}{_UNFINISHED}"))

    def adopt(self, path: Path, final: str | Path) -> None:
        """Stages a file that a library may have written under a name of its own."""
        self._staged[Path(final)] = path

    def holds(self, final: str | Path) -> bool:
        return Path(final) in self._staged or Path(final) in self._elsewhere

    def reads_stem_of(self, path: Path) -> bool:
        """Whether an input has this path but for its suffix."""
        return any(own.with_suffix(path.suffix).resolve() == path.resolve() for own in self._inputs)

    def write_text(self, final: str | Path, text: str) -> None:
        """If it fails, the other outputs can still be committed."""
        path = self.path(final)
        self._working.add(self._staged.pop(Path(final)))
        with writing(final):
            path.write_text(text, encoding="utf-8")
        self._staged[Path(final)] = path

    def elsewhere(self, final: str | Path) -> Path:
        """`path` for formats that need their true name, or that write several files."""
        self.check(final)
        folder = self._elsewhere[Path(final)] = self.scratch()
        return folder / Path(final).name

    def working(self, final: str | Path, suffix: str) -> Path:
        """A file beside an output that is needed only until the end."""
        self.check(final)
        path = Path(f"{final}{suffix}{_UNFINISHED}")
        self._working.add(path)
        return path

    def scratch(self) -> Path:
        """A new temporary folder."""
        with writing(tempfile.gettempdir()):
            self._scratch = self._scratch or Path(tempfile.mkdtemp(prefix="quantimap-"))
            return Path(tempfile.mkdtemp(dir=self._scratch))

    def spare(self, paths: Iterable[Path]) -> None:
        """Files to leave after a failure, for a later run to resume from."""
        self._spared.update(paths)

    def __enter__(self) -> Staging:
        checked, self._checked = self._checked or [], None
        try:
            for final in sorted(checked):  # In one order, so that of two runs one gets them all.
                self._claim(final)
        except InputError:
            self._release()
            raise
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        try:
            if kind is None:
                self._commit()
                self._spared.clear()
        finally:
            for path in {*self._staged.values(), *self._working} - self._spared:
                with suppress(OSError):
                    path.unlink()
            if self._scratch:
                shutil.rmtree(self._scratch, ignore_errors=True)
            self._release()

    def _claim(self, final: Path) -> None:
        key = os.path.normcase(final.parent.resolve() / final.name)
        if key in self._locks:
            return
        with writing(final):
            lock = Lock.take(Path(f"{final}.lock{_UNFINISHED}"))
        if lock is None:
            text = tr(
                'Another run is writing "{path}", so this one has stopped and written nothing. '
                "Wait for that run to end, or choose another name."
            )
            raise InputError(text.format(path=final))
        if all(os.path.dirname(held) != os.path.dirname(key) for held in self._locks):
            tidy(final.parent)
        self._locks[key] = lock

    def _release(self) -> None:
        while self._locks:
            self._locks.popitem()[1].release()

    def _commit(self) -> None:
        for final, folder in self._elsewhere.items():
            with writing(final):
                for file in folder.iterdir():
                    shutil.copyfile(file, self.path(final.with_name(file.name)))
        folders: dict[Path, dict[str, Path]] = {}
        for final, path in self._staged.items():
            if path.exists():
                folders.setdefault(final.parent.resolve(), {})[final.name] = self._safe(final, path)
        with ExitStack() as closing, ExitStack() as undoing:
            for folder, files in folders.items():
                replacement = Replacement(folder, files, _stale(folder, files))
                closing.callback(replacement.close)
                undoing.callback(replacement.undo)
                replacement.apply()
            undoing.pop_all()

    def _safe(self, final: Path, path: Path) -> Path:
        """The staged file; of a CSV, a copy that a spreadsheet will not run."""
        if final.suffix.lower() not in (".csv", ".tsv"):
            return path
        guarded = self.working(final, ".text")
        with writing(final):
            guard_formulas(path, guarded)
        return guarded


def _stale(folder: Path, names: Iterable[str]) -> list[str]:
    sidecars = [f"{name}{end}" for name in names for end in _STALE]
    sidecars += [f"{name[:-4]}.qix" for name in names if name.endswith(".shp")]
    return [name for name in sidecars if (folder / name).exists()]
