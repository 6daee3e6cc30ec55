"""The zip as users and the plugin repository get it."""

import configparser
import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import PurePosixPath

import pytest

from quantimap.algorithms.packages.catalogue import STANDARD
from quantimap.core.version import VERSION
from support.released import Profile, build_zip
from support.wheels import write_wheels

SHIPPED_KINDS = {
    "",
    ".py",
    ".po",
    ".txt",
    ".md",
    ".csv",
    ".svg",
    ".png",
    ".model3",
    ".css",
    ".html",
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist") / "quantimap.zip")


@pytest.fixture
def profile(archive, tmp_path):
    return Profile.with_zip(tmp_path / "qgis", archive)


@pytest.fixture(scope="module")
def first_map(archive, tmp_path_factory):
    """Its parameters. The example itself needs no packages."""
    folder = tmp_path_factory.mktemp("example")
    example = Profile.with_zip(folder / "qgis", archive).run("exampledata", {"OUTPUT": folder})
    return {
        "INPUT": example["SAMPLES"],
        "FIELD": "zinc",
        "COVARIATES": example["RIVER_DISTANCE"],
        "TREES": 20,
        "FOLDS": 0,
        "OUTPUT_PREDICTION": folder / "zinc.tif",
    }


def test_it_meets_the_repositorys_rules(archive):
    with zipfile.ZipFile(archive) as packed:
        paths = [PurePosixPath(name) for name in packed.namelist()]
        metadata = configparser.ConfigParser()
        metadata.read_string(packed.read("quantimap/metadata.txt").decode())
    general = metadata["general"]
    assert archive.stat().st_size < 25e6
    assert {path.parts[0] for path in paths} == {"quantimap"}
    assert {path.suffix for path in paths} <= SHIPPED_KINDS
    assert {PurePosixPath("quantimap", name) for name in ("LICENSE", general["icon"])} <= {*paths}
    assert general["version"] == VERSION
    assert general["hasProcessingProvider"] == "yes"
    assert all(package.name in general["about"] for package in STANDARD)


def test_bandit_finds_nothing_at_any_severity(profile):
    plugin = profile.folder / "python" / "plugins" / "quantimap"
    command = [sys.executable, "-m", "bandit", "-q", "--ignore-nosec", "-f", "json", "-r", plugin]
    report = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert report["metrics"]["_totals"]["loc"] > 1000
    assert report["errors"] == []
    assert [f"{r['filename']}:{r['line_number']} {r['test_id']}" for r in report["results"]] == []


def test_it_maps_the_example_in_an_empty_profile_even_with_a_broken_numba(
    profile, first_map, tmp_path
):
    (tmp_path / "numba.py").write_text("raise OSError('cannot load the shared object')")
    packages = os.pathsep.join([str(tmp_path), sysconfig.get_path("purelib")])
    assert profile.run("quantileforest", first_map, packages)["SAMPLES_USED"] == 155
    assert first_map["OUTPUT_PREDICTION"].is_file()
    assert first_map["OUTPUT_PREDICTION"].with_suffix(".qml").is_file()


def test_it_says_what_is_missing_installs_it_and_finds_it_next_time(profile, first_map, tmp_path):
    refused = profile.attempt("quantileforest", first_map)
    assert refused.returncode != 0
    assert "quantimap:installpackages" in refused.stdout + refused.stderr
    assert "Traceback" not in refused.stderr

    wheels = write_wheels(tmp_path / "wheels", STANDARD)
    results = profile.run("installpackages", {"WHEELS": wheels})
    assert results["FOLDER"].startswith(str(profile.folder))
    assert not results["RESTART_NEEDED"]
    (tmp_path / "empty").mkdir()
    assert profile.run("installpackages", {"WHEELS": tmp_path / "empty"}) == results
