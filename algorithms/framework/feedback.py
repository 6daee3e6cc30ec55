"""The core's feedback, shown in the Processing log."""

from __future__ import annotations

from typing import Any

from ...core.findings import Note


class ProcessingFeedback:
    """Keeps its warnings, for the report. With no QGIS feedback behind it, it shows nothing."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self.warnings: list[Note] = []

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
        if Note(message, True) not in self.warnings:
            self.warnings.append(Note(message, True))
            if self._feedback is not None:
                self._feedback.pushWarning(message)

    def cancelled(self) -> bool:
        return self._feedback is not None and self._feedback.isCanceled()
