"""`pip install` gives a `quantimap.core` that works where there is no QGIS."""

import os
import shutil
import subprocess
import sys

import pytest

from support.checkout import ROOT

NOTEBOOK = """
import importlib, pkgutil, sys
sys.path.insert(0, sys.argv[1])
sys.modules.update(dict.fromkeys(["qgis", "PyQt5", "PyQt6", "osgeo"]))
import numpy as np
import quantimap.core as core
from quantimap.core.methods.quantile_forest import QuantileForest

assert core.__file__.startswith(sys.argv[1])
for module in pkgutil.walk_packages(core.__path__, "quantimap.core."):
    try:
        importlib.import_module(module.name)
    except ImportError:
        above = ("raster", "area", "covariates", "sampling", "report", "jobs")
        assert module.name.split(".")[2] in above, module.name
from quantimap.core import *
xy = np.random.default_rng(0).random((200, 2))
samples = core.Samples.from_arrays(xy, 10 * xy[:, 0], xy)
context = core.Context(compiled=False)
model = QuantileForest(trees=20).fit(samples, context)
print(np.abs(model.predict(samples.sites, context=context).mean - samples.values).mean())
"""


MAP = """
import sys
sys.path.insert(0, sys.argv[1])
sys.modules.update(dict.fromkeys(["qgis", "PyQt5", "PyQt6", "numba", "sklearn"]))
from quantimap.core import make_map

assert make_map.__code__.co_filename.startswith(sys.argv[1])
quick = {"resolution": 200, "trees": 30, "folds": 2, "fold_design": "random"}
made = make_map(sys.argv[2], "zinc", crs="EPSG:28992", **quick)
assert "<img" in made.report.read_text(encoding="utf-8") and made.model.is_file()
print(made.scores.r2)
"""


def run(*command, **options):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(action, *arguments):
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    run(sys.executable, "-m", "pip", action, *offline, *arguments)


def modules_in(folder):
    return {path.relative_to(folder) for path in (folder / "core").rglob("*.py")}


@pytest.fixture
def copy(tmp_path):
    """Building writes beside the sources, so it happens in a copy, under another name."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info", "demo-*")
    return shutil.copytree(ROOT, tmp_path / "some-checkout", ignore=ignored)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_core_installs_whole_and_works_without_qgis(copy, tmp_path, route):
    if route == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, copy)
        (source,) = tmp_path.glob("quantimap-*-py3-none-any.whl")
    else:
        author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
        for command in (("init",), ("add", "."), (*author, "commit", "-m", "Sources")):
            run("git", *command, cwd=copy)
        source = f"git+{copy.as_uri()}"
    site = tmp_path / "site"
    pip("install", "--no-compile", "--target", site, source)

    assert modules_in(site / "quantimap") == modules_in(ROOT), "list it in pyproject.toml"
    assert float(run(sys.executable, "-c", NOTEBOOK, site, cwd=tmp_path)) < 0.5
    if route == "wheel":
        samples = ROOT / "examples" / "meuse" / "samples.csv"
        assert float(run(sys.executable, "-c", MAP, site, samples, cwd=tmp_path)) > 0.3
