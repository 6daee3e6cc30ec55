import os
import re
import socket
import sys
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsApplication

from quantimap.algorithms.packages import folder, interpreter, numba_guard, status
from quantimap.algorithms.packages.catalogue import NUMPY, SCIPY, STANDARD, USUALLY_BROUGHT
from quantimap.algorithms.packages.installer import install
from quantimap.core import Cancelled, Context, QuantimapError
from quantimap.core.context import Silent
from support.checkout import ROOT
from support.wheels import write_wheel, write_wheels


@pytest.fixture(autouse=True)
def profile(tmp_path, monkeypatch):
    """A profile, a path and a pip configuration that end with the test."""
    monkeypatch.setattr(QgsApplication, "qgisSettingsDirPath", lambda: str(tmp_path / "my profilé"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)


@pytest.fixture
def wheels(tmp_path):
    return write_wheels(tmp_path / "wheels", STANDARD)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Puts a module of that name and source first on the path."""

    def module(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(sys.modules, name, None)  # so that the real one comes back afterwards
        del sys.modules[name]

    return module


def left_behind():
    return sorted(path.name for path in folder.home().iterdir())


def test_the_catalogue_agrees_with_pyproject():
    listed = re.findall(r'"([\w-]+>=[\d.]+)"', (ROOT / "pyproject.toml").read_text())
    assert {package.requirement for package in (NUMPY, *USUALLY_BROUGHT, *STANDARD)} <= set(listed)


def test_an_installation_brings_no_second_numpy_and_skips_what_has_no_build(wheels):
    next(wheels.glob("numba-*")).unlink()
    installed = install(STANDARD, wheels, Context())
    target = folder.package_folder()
    modules = {path.parent.name for path in target.glob("*/__init__.py")}
    assert modules == {"sklearn", "quantile_forest", "pykrige", "quadprog"}
    assert {package.module for package in installed} == modules
    assert not list(target.glob("numpy*"))
    assert target.name.endswith(f"numpy{np.__version__[0]}")
    assert sys.path[0] == str(target)
    assert left_behind() == [target.name]


@pytest.mark.parametrize(
    ("name", "needs", "left_out"),
    [
        # pip's error names every package that asks for NumPy, though one alone is at fault.
        ("numba", "numpy<1", {"numba"}),
        ("scikit-learn", "scipy>=99.5", {"scikit-learn", "quantile-forest"}),
    ],
)
def test_a_conflict_costs_only_the_packages_that_cause_it(wheels, name, needs, left_out):
    (package,) = (one for one in STANDARD if one.name == name)
    write_wheel(wheels, "quantile-forest", "quantile_forest", requires=["scikit-learn"])
    write_wheel(wheels, name, package.module, requires=[needs])
    installed = install(STANDARD, wheels, Context())
    assert {one.name for one in STANDARD if one not in installed} == left_out
    modules = {path.parent.name for path in folder.package_folder().glob("*/__init__.py")}
    assert modules == {one.module for one in installed}


def test_a_package_that_does_not_import_is_left_out_alone(wheels):
    write_wheel(wheels, "pykrige", "pykrige", source="raise ValueError('dtype size changed')")
    assert [one.name for one in install(STANDARD[2:4], wheels, Context())] == ["quadprog"]
    assert not (folder.package_folder() / "pykrige").exists()


def test_scipy_is_installed_and_kept_where_qgis_has_none(tmp_path, monkeypatch):
    lacking = replace(SCIPY, module="lacking", name="lacking")  # this Python has the real one
    monkeypatch.setattr(folder, "USUALLY_BROUGHT", (lacking,))
    write_wheel(tmp_path, "lacking", "lacking")
    assert install([lacking], tmp_path, Context()) == [lacking]
    (tmp_path / "link").symlink_to(folder.package_folder())
    sys.path.append(str(tmp_path / "link"))
    folder.activate()
    assert (folder.package_folder() / "lacking" / "__init__.py").exists()


def test_on_macos_no_child_process_judges_compiled_packages(wheels, module, monkeypatch):
    """The stand-ins import in this process and in no other, as signed programs have it there."""
    source = f"import os\nassert os.getpid() == {os.getpid()}, 'different Team IDs'"
    write_wheel(wheels, "quadprog", "quadprog", source=source)
    module("numba", source)
    with pytest.raises(QuantimapError, match="different Team IDs"):
        install(STANDARD[3:4], wheels, Context())
    monkeypatch.setattr(sys, "platform", "darwin")
    assert install(STANDARD[3:4], wheels, Context()) == [STANDARD[3]]
    assert numba_guard.numba_is_safe()


def test_packages_that_do_not_import_never_replace_earlier_ones(wheels):
    earlier = folder.package_folder() / "sklearn"
    earlier.mkdir(parents=True)
    write_wheel(wheels, "scikit-learn", "sklearn", source="raise ValueError('dtype size changed')")
    with pytest.raises(QuantimapError, match=r"(?s)Nothing was installed.*dtype size changed"):
        install(STANDARD, wheels, Context())
    assert list(earlier.parent.iterdir()) == [earlier]
    assert left_behind() == [earlier.parent.name]


def test_without_a_network_the_command_is_given(monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{unanswered.getsockname()[1]}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(QuantimapError, match="could not be reached") as failure:
            install(STANDARD, None, Context())
    assert f"--target '{folder.package_folder()}'" in str(failure.value)
    assert f"numpy=={np.__version__}" in str(failure.value)
    assert left_behind() == []


def test_without_pip_the_command_is_given(module, wheels):
    module("pip", "raise ImportError")
    with pytest.raises(QuantimapError, match=r"(?s)no pip.*(apt install python3-pip|ensurepip)"):
        install(STANDARD, wheels, Context())
    assert not folder.home().exists()


def test_cancelling_leaves_nothing(wheels):
    class CancelsOncePipSpeaks(Silent):
        spoken = False

        def info(self, message):
            self.spoken = True

        def cancelled(self):
            return self.spoken

    with pytest.raises(Cancelled):
        install(STANDARD, wheels, Context(CancelsOncePipSpeaks()))
    assert left_behind() == []


def test_a_profile_that_cannot_be_written_is_named(wheels):
    folder.home().parent.write_text("a file, where a folder is needed")
    with pytest.raises(QuantimapError, match="cannot be written"):
        install(STANDARD, wheels, Context())


def test_a_folder_filled_by_hand_loses_its_numpy():
    for name in ("numpy", "numpy.libs", "scipy-1.0.dist-info", "sklearn"):
        (folder.package_folder() / name).mkdir(parents=True)
    folder.activate()
    assert [path.name for path in folder.package_folder().iterdir()] == ["sklearn"]


@pytest.mark.parametrize(
    ("program", "prefix", "python"),
    [
        ("bin/qgis-bin.exe", "apps/Python312", "apps/Python312/python.exe"),
        ("Contents/MacOS/QGIS", "Contents/Resources", "Contents/MacOS/bin/python3"),
        ("Contents/MacOS/QGIS", "Contents/Frameworks", "Contents/MacOS/python"),
    ],
)
def test_qgis_itself_is_never_taken_for_python(tmp_path, monkeypatch, program, prefix, python):
    for name in (program, python):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / prefix))
    assert interpreter.find_interpreter() == tmp_path / python


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ValueError('numpy.dtype size changed')", "ValueError: numpy.dtype size changed"),
        ("__version__ = '1.2.1'", "version 1.2.1, and 1.5 or later"),
    ],
)
def test_a_broken_scikit_learn_is_explained(module, source, cause):
    module("sklearn", source)
    assert status.problem(["sklearn"]) is None
    assert "sklearn" not in sys.modules
    message = status.import_problem(["quantile_forest", "sklearn"])
    assert "scikit-learn is installed but cannot be used" in message
    assert cause in message
    assert "Install Python packages" in message


@pytest.mark.parametrize(
    ("source", "safe"),
    [
        ("def njit(function):\n    return function", True),
        ("import os, signal\nos.kill(os.getpid(), signal.SIGKILL)", False),
    ],
)
def test_numba_is_tried_once_in_a_child(module, tmp_path, source, safe):
    trials = tmp_path / "trials"
    module("numba", f"with open({str(trials)!r}, 'a') as file:\n    file.write('x')\n{source}")
    assert numba_guard.numba_is_safe() is safe
    numba_guard._verdicts.clear()  # as in the next session
    assert numba_guard.numba_is_safe() is safe
    assert trials.read_text() == "x"
    assert "numba" not in sys.modules
