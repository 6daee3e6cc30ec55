"""The examples in the core's docstrings run, and the public interface has them."""

import doctest
from importlib import import_module

import pytest

from quantimap import core
from support.checkout import ROOT

MODULES = [
    ".".join(("quantimap", *path.relative_to(ROOT).with_suffix("").parts))
    for path in sorted((ROOT / "core").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
#: Results, errors and protocols, which the examples of the others show.
SHOWN_ELSEWHERE = {
    "Cancelled", "Feedback", "MadeMap", "Model", "Prediction", "QuantimapError", "Scores",
    "Validation",
}  # fmt: skip


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS)
    assert result.attempted and not result.failed


def test_every_public_name_has_an_example():
    bare = {name for name in core.__all__ if ">>> " not in (getattr(core, name).__doc__ or "")}
    assert bare <= SHOWN_ELSEWHERE
