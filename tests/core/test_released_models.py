"""Models saved by every release still open, and answer as they did."""

import json
import subprocess
import sys

import numpy as np
import pytest

from quantimap.core.methods import REGISTRY, method_class
from quantimap.core.saved_model import qmap
from support.saved import FIXTURES, answers

SAVED = sorted(FIXTURES.glob("format_*/*.qmap"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_model_answers_as_it_did(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    found = answers(qmap.load(path))
    assert {"prediction", "lower", "upper"} <= set(expected)
    # The first release's realisations had white noise in place of their added spread.
    if "realisations" in expected:
        assert np.shape(found["realisations"]) == np.shape(expected.pop("realisations"))
    for product, bands in expected.items():
        np.testing.assert_allclose(found[product], bands, rtol=1e-5, atol=1e-6, err_msg=product)


def test_every_format_has_fixtures():
    formats = {f"format_{number}" for number in range(1, qmap.FORMAT_VERSION + 1)}
    assert {path.parent.name for path in SAVED} == formats


def test_every_method_has_a_fixture_in_the_current_format():
    current = (FIXTURES / f"format_{qmap.FORMAT_VERSION}").glob("*.qmap")
    saved = {type(qmap.load(path).method) for path in current}
    # Ordinary kriging has no algorithm of its own to save it: it is a spatial regression.
    assert saved >= {method_class(name) for name in REGISTRY if name != "ordinarykriging"}


def test_a_model_opens_without_gdal():
    script = (
        "import sys; sys.modules['osgeo'] = None\n"
        "from quantimap.core import load_model\n"
        "print(load_model(sys.argv[1]).response)"
    )
    model = FIXTURES / "format_1" / "spatialforest.qmap"
    assert subprocess.check_output([sys.executable, "-c", script, model], text=True) == "zinc\n"
