"""Lets an algorithm on a worker thread have something done to the project."""

from __future__ import annotations

from concurrent.futures import Future, wait
from typing import Any, Callable

from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

#: A script that waits for its own thread leaves the main one deaf, and must not hang for it.
_PATIENCE_SECONDS = 30


class _Courier(QObject):
    asked = pyqtSignal(object)

    @pyqtSlot(object)
    def deliver(self, errand: Callable[[], None]) -> None:
        errand()


def on_main_thread(action: Callable[[], None]) -> None:
    """Waits until it is done. If the main thread is busy for long, it is done later, in turn."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        action()
        return
    done: Future[Any] = Future()
    courier = _Courier()

    def errand(keep_alive: Any = courier) -> None:
        try:
            action()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    courier.moveToThread(main)
    courier.asked.connect(courier.deliver)
    courier.asked.emit(errand)
    if wait([done], _PATIENCE_SECONDS).done:
        done.result()
