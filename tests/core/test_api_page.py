import re

from quantimap import core
from support.checkout import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_examples_run_and_find_the_simulated_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(block, names)
    truth = names["np"].sin(500 / 150)
    for lower, upper in (*names["answer"].quantiles, *names["bounds"]):
        assert lower < truth < upper
    assert core.load_model("ph.qmap").response == "ph"


def test_every_public_name_is_on_the_page():
    assert [name for name in core.__all__ if f"`{name}`" not in PAGE] == []
