"""Outputs are written under another name, and take their own only when all of them are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import InputError

_UNFINISHED = ".partial"
#: Files that describe an earlier output of the same name, and would misdescribe the new one.
_STALE = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Explains a failure to write."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f'"{path}" could not be written: {error.strerror or error}. Free some space, close '
            "any program or layer that has the file open, or choose a folder that you may write "
            "to. Earlier outputs are as they were."
        ) from error


class Staging:
    """A context: left normally it renames what was staged, and on an error it removes it."""

    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}
        self._elsewhere: dict[Path, Path] = {}
        self._working: set[Path] = set()
        self._spared: set[Path] = set()
        self._inputs: list[Path] = []
        self._scratch: Path | None = None

    def protect(self, paths: Iterable[str]) -> None:
        """Names files that are being read, and so must not be written."""
        self._inputs += [Path(path) for path in paths if os.path.isfile(path)]

    def check(self, final: str | Path) -> None:
        """Refuses at once a destination that would fail at the end."""
        final = Path(final)
        with writing(final):
            if final.is_dir():
                raise InputError(f'"{final}" is a folder. Give the output a file name.')
            if final.exists() and any(final.samefile(path) for path in self._inputs):
                raise InputError(f'"{final}" is both an input and an output. Choose another name.')
            final.parent.mkdir(parents=True, exist_ok=True)
            # Not `tempfile`, which on Windows tries a read-only folder for ever.
            probe = self.working(final, f".{os.getpid()}")
            probe.touch()
            probe.unlink()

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

    def _commit(self) -> None:
        for final, folder in self._elsewhere.items():
            with writing(final):
                for file in folder.iterdir():
                    shutil.copyfile(file, self.path(final.with_name(file.name)))
        staged = {final: path for final, path in self._staged.items() if path.exists()}
        earlier = {Path(f"{final}{end}") for final in staged for end in ("", *_STALE)}
        earlier |= {final.with_suffix(".qix") for final in staged if final.suffix == ".shp"}
        # Earlier outputs step aside first, so that one locked file cannot leave a mixed set.
        aside = {path: Path(f"{path}.earlier") for path in earlier if path.exists()}
        moves = [(old, old, new) for old, new in aside.items()]
        moves += [(final, path, final) for final, path in staged.items()]
        done: list[tuple[Path, Path]] = []
        try:
            for final, source, target in moves:
                with writing(final):
                    os.replace(source, target)
                done.append((source, target))
        except InputError:
            for source, target in reversed(done):
                os.replace(target, source)
            raise
        self._working.update(aside.values())
