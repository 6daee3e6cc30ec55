"""Saved models: the round trip, and files that must be refused."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError, Query, Transform
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Predictor
from support.datasets import meuse, meuse_grid


@pytest.fixture(scope="module")
def predictor():
    method = QuantileForest(Transform.LOG, trees=5)
    return Predictor("zinc", method, method.fit(meuse()), meuse())


def saved(predictor):
    file = io.BytesIO()
    qmap.save(predictor, file)
    return file.getvalue()


def rewritten(predictor, change):
    """`change` edits a dictionary of the members' bytes."""
    with zipfile.ZipFile(io.BytesIO(saved(predictor))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file


def test_a_model_comes_back_whole(predictor):
    loaded = qmap.load(io.BytesIO(saved(predictor)))
    assert saved(loaded) == saved(predictor)
    assert loaded.method == predictor.method
    before, after = (p.model.predict(meuse_grid(), Query((0.1,))) for p in (predictor, loaded))
    np.testing.assert_array_equal(before.quantiles, after.quantiles)


def test_the_file_is_json_and_plain_arrays(predictor):
    with zipfile.ZipFile(io.BytesIO(saved(predictor))) as archive:
        index, *names = archive.namelist()
        assert json.loads(archive.read(index))["format_version"] == qmap.FORMAT_VERSION
        arrays = [np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in names]
    assert any(np.array_equal(array, meuse().values) for array in arrays)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_refused_or_unharmed(predictor, place, flip, cut):
    content = bytearray(saved(predictor))
    at = int(place * len(content))
    content[at] ^= flip
    try:
        loaded = qmap.load(io.BytesIO(content[:at] if cut else content))
    except InputError as error:
        assert "is damaged" in str(error) or "too large" in str(error)
    else:
        assert saved(loaded) == saved(predictor)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"format_version": 1', b'"format_version": 2', "newer Quantimap.*Update the plugin"),
        (b'"WeightedForest"', b'"Popen"', "this version has no Popen"),
        (b'"trees"', b'"shrubs"', "is damaged"),
        (b'{"array": 0}', b'{"array": 999}', "is damaged"),
    ],
)
def test_an_index_that_is_not_ours_is_refused(predictor, old, new, message):
    def change(members):
        assert old in members["model.json"]
        members["model.json"] = members["model.json"].replace(old, new)

    with pytest.raises(InputError, match=message):
        qmap.load(rewritten(predictor, change))


def test_objects_and_oversized_members_are_refused(predictor, monkeypatch):
    objects = io.BytesIO()
    np.save(objects, np.array([{}]))
    with pytest.raises(InputError, match="array 0 is not what"):
        qmap.load(rewritten(predictor, lambda m: m.update({"arrays/0.npy": objects.getvalue()})))
    monkeypatch.setattr(qmap, "_MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="too large"):
        qmap.load(rewritten(predictor, lambda m: m.update({"arrays/0.npy": bytes(2**20)})))


@pytest.mark.parametrize(
    ("field", "value"),
    [("children", 0), ("children", 10**6), ("children", -1), ("feature", 3), ("member", 155)],
)
def test_trees_that_would_lead_the_kernels_astray_are_refused(predictor, field, value):
    weighted = predictor.model.weighted
    array = getattr(weighted.forest, field).copy()
    array.flat[-1] = value
    weighted = replace(weighted, forest=replace(weighted.forest, **{field: array}))
    broken = replace(predictor, model=replace(predictor.model, weighted=weighted))
    with pytest.raises(InputError, match="trees are inconsistent"):
        qmap.load(io.BytesIO(saved(broken)))
