"""A claim on a name that ends with its holder, even one that is killed."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Lock:
    """The operating system's lock on an empty file. It keeps out threads and processes alike."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file = path, file

    @classmethod
    def take(cls, path: Path) -> Lock | None:
        """None if another holds it. On a disk that has no locks, everybody gets it."""
        while True:
            file = path.open("ab")
            try:
                _lock(file.fileno())
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    file.close()
                    return None
                return cls(path, file)
            # The last holder may have removed the file just after it was opened.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    return cls(path, file)
            file.close()

    def release(self) -> None:
        if sys.platform == "win32":  # It removes no open file, and so none that another has locked.
            self._file.close()
        with suppress(OSError):
            self._path.unlink()
        self._file.close()
