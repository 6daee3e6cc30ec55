"""The message bar that offers to install what is missing, in one click."""

from __future__ import annotations

from html import escape
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsSettings,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

from ..framework.translation import tr
from .catalogue import STANDARD, USUALLY_BROUGHT
from .status import missing

_GREETED = "quantimap/greeted"


class _Log(QgsProcessingFeedback):
    """Keeps what the installer reports as having gone wrong."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)
        super().reportError(error, fatalError)


class InstallOffer:
    """Offer, progress, then the result: one message at a time. Nothing is installed unasked."""

    def __init__(self, iface: Any, try_example: Callable[[], None]) -> None:
        self._bar, self._try_example = iface.messageBar(), try_example
        self._message: Any = None
        self._task: Any = None
        # The task borrows these, so they must outlive it.
        self._context, self._log = QgsProcessingContext(), _Log()

    def show_if_needed(self) -> None:
        """What mapping needs is offered at every start. The example is offered once."""
        if missing([package.module for package in USUALLY_BROUGHT]):
            self.show(tr("Mapping needs a few Python packages, about 150 MB to download."))
        elif not QgsSettings().value(_GREETED, False, type=bool):
            buttons = [self._example_button()]
            if missing([package.module for package in STANDARD]):
                buttons.append(self._button(tr("Install packages for speed"), self.install))
            text = tr("Ready. Its toolbar button maps your samples.")
            self._show(text, Qgis.MessageLevel.Info, *buttons)

    def show(self, reason: str) -> None:
        if self._task is None:
            self._show(reason, Qgis.MessageLevel.Warning, self._button(tr("Install"), self.install))

    def install(self) -> None:
        algorithm = QgsApplication.processingRegistry().algorithmById("quantimap:installpackages")
        self._log = _Log()
        self._task = QgsProcessingAlgRunnerTask(algorithm, {}, self._context, self._log)
        self._task.executed.connect(self._finished)
        progress = QProgressBar()
        progress.setRange(0, 0)
        progress.setMaximumWidth(160)
        self._show(
            tr("Installing the packages. You can go on working."),
            Qgis.MessageLevel.Info,
            progress,
            self._button(tr("Cancel"), self._cancel),
        )
        QgsApplication.taskManager().addTask(self._task)

    def close(self) -> None:
        if self._task is not None:
            self._task.executed.disconnect(self._finished)
            self._cancel()
            self._task.waitForFinished()
            self._task = None
        self._remove()

    def _cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def _finished(self, succeeded: bool, results: dict[str, Any]) -> None:
        self._task = None
        if succeeded and results["RESTART_NEEDED"]:
            self._show(tr("The packages are installed. Restart QGIS."), Qgis.MessageLevel.Success)
        elif succeeded:
            example = self._example_button()
            self._show(tr("The packages are installed."), Qgis.MessageLevel.Success, example)
        elif self._log.isCanceled():
            self._remove()
            self.show_if_needed()
        else:
            details = "\n".join(self._log.errors)
            self._show(
                details.partition("\n")[0],
                Qgis.MessageLevel.Critical,
                self._button(tr("What to do"), lambda: _show_details(details)),
                self._button(tr("Try again"), self.install),
            )

    def _example_button(self) -> Any:
        QgsSettings().setValue(_GREETED, True)

        def respond() -> None:
            self._remove()
            self._try_example()

        # Removing the message destroys the button, which must first have finished its click.
        return self._button(tr("Try the example"), lambda: QTimer.singleShot(0, respond))

    @staticmethod
    def _button(label: str, action: Any) -> Any:
        button = QPushButton(label)
        button.clicked.connect(lambda: action())
        return button

    def _show(self, text: str, level: Any, *widgets: Any) -> None:
        self._remove()
        self._message = self._bar.createMessage("Quantimap", escape(text, quote=False))
        for widget in widgets:
            self._message.layout().addWidget(widget)
        self._bar.pushWidget(self._message, level, 0)

    def _remove(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self._bar.popWidget(self._message)
        self._message = None


def _show_details(details: str) -> None:
    from qgis.gui import QgsMessageViewer

    viewer = QgsMessageViewer()
    viewer.setTitle("Quantimap")
    viewer.setMessageAsPlainText(details)
    viewer.showMessage()
