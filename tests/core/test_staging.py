import os

import pytest

from quantimap.core import InputError
from quantimap.core.staging import Staging
from support.jobs import contents


def test_outputs_take_their_names_at_the_end_and_stale_sidecars_go(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "other.tif.ovr"):
        (tmp_path / name).write_text("old")
    with Staging() as staging:
        staging.write_text(tmp_path / "a.tif", "new")
        staging.elsewhere(tmp_path / "b.shp").with_suffix(".dbf").write_text("table")
        assert (tmp_path / "a.tif").read_text() == "old"
    assert contents(tmp_path) == {"a.tif": b"new", "b.dbf": b"table", "other.tif.ovr": b"old"}


@pytest.mark.parametrize("failing", range(4))
def test_a_rename_that_fails_leaves_the_whole_earlier_set(tmp_path, monkeypatch, failing):
    rename, calls = os.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "The file is in use")
        rename(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="in use.*close any program"), Staging() as staging:
        for name in "ab":
            (tmp_path / name).write_text("old")
            staging.write_text(tmp_path / name, "new")
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


def test_an_input_is_refused_as_an_output_under_any_name(tmp_path):
    (tmp_path / "in.tif").write_text("data")
    (tmp_path / "link.tif").symlink_to("in.tif")
    staging = Staging()
    staging.protect([str(tmp_path / "in.tif")])
    with pytest.raises(InputError, match="both an input and an output"):
        staging.path(tmp_path / "link.tif")
