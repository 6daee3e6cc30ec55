"""The failures that users see as a message, never as a traceback."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .translation import tr


class QuantimapError(Exception):
    """A failure whose text names the cause and the remedy."""


class InputError(QuantimapError, ValueError):
    """The data or the settings cannot give a right result.

    >>> from quantimap.core import Plan
    >>> try:
    ...     Plan(level=90)
    ... except InputError as error:
    ...     print(error)
    The level must lie between 0 and 1, not 90. Write 0.9 for 90%.
    """


class Cancelled(QuantimapError):
    """The user stopped the run."""

    def __init__(self, message: str = tr("The run was cancelled.")) -> None:
        super().__init__(message)


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Explains a failure to write."""
    try:
        yield
    except OSError as error:
        raise InputError(
            tr(
                '"{path}" could not be written: {strerror}. Free some space, close any program or '
                "layer that has the file open, or choose a folder that you may write to. Earlier "
                "outputs are as they were."
            ).format(path=path, strerror=error.strerror or error)
        ) from error
