"""The core's feedback, shown in the Processing log."""

from __future__ import annotations

from typing import Any


class ProcessingFeedback:
    """With no QGIS feedback behind it, it shows nothing."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback

    def progress(self, fraction: float) -> None:
        if self._feedback is not None:
            self._feedback.setProgress(100 * fraction)

    def step(self, title: str) -> None:
        if self._feedback is not None:
            self._feedback.setProgressText(title)

    def info(self, message: str) -> None:
        if self._feedback is not None:
            self._feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        if self._feedback is not None:
            self._feedback.pushWarning(message)

    def cancelled(self) -> bool:
        return self._feedback is not None and self._feedback.isCanceled()
