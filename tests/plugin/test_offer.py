"""The message bar, clicked in a real widget. Only the download itself is replaced."""

import time
from types import SimpleNamespace

import pytest
from qgis.core import QgsApplication, QgsSettings
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QPushButton

from quantimap.algorithms.packages import offer
from quantimap.algorithms.toolbox import install_packages
from quantimap.core import QuantimapError


@pytest.fixture
def bar():
    return QgsMessageBar()


@pytest.fixture
def offered(bar, monkeypatch):
    for module in (offer, install_packages):
        monkeypatch.setattr(module, "missing", list)
    monkeypatch.setattr(install_packages, "forget_verdict", lambda: None)
    monkeypatch.setattr(install_packages, "numba_is_safe", lambda context: True)
    shown = offer.InstallOffer(SimpleNamespace(messageBar=lambda: bar), print)
    shown.show_if_needed()
    yield shown
    shown.close()
    assert bar.items() == []


def click(bar, label):
    (button,) = (b for b in bar.currentItem().findChildren(QPushButton) if b.text() == label)
    button.click()


def outcome(bar):
    deadline = time.monotonic() + 60
    while "Installing" in bar.currentItem().text() and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.01)
    return bar.currentItem().text()


def test_with_the_packages_there_only_the_example_is_offered_and_only_once(bar):
    tried = []
    QgsSettings().remove("quantimap/greeted")
    shown = offer.InstallOffer(SimpleNamespace(messageBar=lambda: bar), lambda: tried.append(1))
    shown.show_if_needed()
    assert len(bar.currentItem().findChildren(QPushButton)) == 1
    click(bar, "Try the example")
    QgsApplication.processEvents()
    shown.show_if_needed()
    assert tried == [1]
    assert bar.items() == []


def test_a_failure_is_shown_and_can_be_tried_again(bar, offered, monkeypatch):
    def fail(*_):
        raise QuantimapError("The index could not be reached.\nRun this command.")

    monkeypatch.setattr(install_packages, "install", fail)
    click(bar, "Install")
    assert outcome(bar) == "The index could not be reached."
    monkeypatch.setattr(install_packages, "install", lambda *_: [])
    click(bar, "Try again")
    assert outcome(bar) == "The packages are installed."
    assert len(bar.items()) == 1


def test_cancelling_brings_the_offer_back(bar, offered, monkeypatch):
    def wait(packages, wheels, context):
        while True:
            context.check()
            time.sleep(0.01)

    monkeypatch.setattr(install_packages, "install", wait)
    click(bar, "Install")
    click(bar, "Cancel")
    assert "needs a few Python packages" in outcome(bar)
