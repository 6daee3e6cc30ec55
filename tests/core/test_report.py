import base64
import io
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import Cancelled, Context, Covariate
from quantimap.core.analysis.applicability import Applicability
from quantimap.core.context import Silent
from quantimap.core.findings import Chart, Note, Ranking, Series, Table
from quantimap.core.grid import Grid
from quantimap.core.map_summary import DrawnLayer, DrawnMap
from quantimap.core.model import Product
from quantimap.core.report import page
from quantimap.core.report.document import Setting, Subject
from quantimap.core.report.drawing import png
from quantimap.core.report.maps import point_pictures, raster_pictures
from quantimap.core.report.metrics import render_metrics
from quantimap.core.report.page import render_page
from quantimap.core.report.reports import AreaShare, check_report, comparison_report, mapping_report
from quantimap.core.report.verdict import judge
from quantimap.core.report.wording import number
from quantimap.core.tables.survey import DROPPED
from quantimap.core.validation.assessment import check_map
from quantimap.core.validation.calibration import calibrated
from quantimap.core.validation.comparison import compare
from quantimap.core.validation.cross_validation import Design, Plan, cross_validate
from support.forecasters import (
    Linear,
    LinearConfidence,
    Nearest,
    assess,
    normal_forecast,
    signal_and_samples,
)

FIXTURE = Path(__file__).with_name("metrics_version_1.json")
HOSTILE = '_<script>"x"</script> & $\\frac{$ 土'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def strict(text):
    def refuse(constant):
        raise ValueError(constant)

    return json.loads(text, parse_constant=refuse)


def findings(name):
    line = Series(name, np.arange(3.0), np.array([1, np.nan, 2]))
    return (
        Note(name, warning=True),
        Table(name, (name, "b"), ((name, np.float64("inf")), (None, np.int64(3))), name),
        Table(DROPPED, ("Reason", "Samples", "Rows"), ((f"no {name}", 2, "4, 9"),)),
        Chart(name, name, name, (line, replace(line, style="points")), name),
        Ranking(name, name, (name, "b"), (2.0, np.nan), name),
    )


def full_report(name="pH", method=None):
    method, (_, samples) = method or Linear(), signal_and_samples(60)
    sites = replace(samples.sites, depths=np.tile([[0.0, 5], [5, 15]], (30, 1)))
    samples = replace(samples, sites=sites, covariates=(Covariate(name),), targets=sites.xy + 0.05)
    (validation,) = cross_validate([method], samples, Plan(5, 2, shuffles=1))
    area = Applicability.learn(samples, validation.folds[0], weights=np.ones(1))
    products = {"a": Product(name, (name,), "classes", (name, "b"))}
    maps = point_pictures(products, {"a": np.arange(60.0)[:, None] % 2}, sites.xy)
    subject = Subject(
        "linear", name, name, samples, findings(name), maps, (Setting(name, name, name),)
    )
    return mapping_report(subject, method, 0.9, validation, AreaShare(area, 0.25))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(page, "find_spec", lambda name: None)


def test_the_page_is_self_contained_and_names_stay_text():
    html = render_page(full_report(HOSTILE))
    parsed = Page(html)
    assert "script" not in parsed.tags and "link" not in parsed.tags and "url(" not in html
    assert parsed.text.count(HOSTILE) >= 15
    assert len(parsed.links) == 13
    for link in parsed.links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert re.findall("<h2>(.*?)</h2>", html) == [
        *("The evidence", "Covariates", "About this run", "Samples", "Words explained"),
        *("Methods, for a paper", "References", "Settings and versions"),
    ]
    for expected in (
        "Of 100 new samples",
        "About 25% of the map",
        "By depth",
        "within one depth",
        "4, 9",
        "kNNDM",
    ):
        assert expected in parsed.text


def test_the_metrics_keep_every_figure_of_format_version_1():
    """Keys may be added. A change to the fixture is a new format version."""

    def check(old, new, path):
        if isinstance(old, dict):
            for key, value in old.items():
                check(value, new[key], (*path, key))
        elif isinstance(old, list):
            assert len(new) == len(old), path
            for pair in zip(old, new):
                check(*pair, path)
        elif path[-1] in ("text", "reason", "methods_text", "references", "Quantimap", "Python"):
            assert isinstance(new, str), path
        else:
            expected = pytest.approx(old, rel=1e-4, abs=1e-9) if isinstance(old, float) else old
            assert new == expected, path

    report = full_report()
    metrics = strict(render_metrics(report))
    check(strict(FIXTURE.read_text()), metrics, ())
    assert metrics["samples"] == {"used": 60, "censored": 0, "dropped": {"no pH": 2}}
    assert metrics["findings"][1]["rows"] == [["pH", None], [None, 3]]


def test_page_and_metrics_show_the_same_figures(undrawn):
    report = full_report()
    text, metrics = Page(render_page(report)).text, strict(render_metrics(report))
    for scores in (metrics["scores"], metrics["null_scores"]):
        assert f"{scores['coverage']:.1%}" in text
        assert all(number(scores[name]) in text for name in ("rmse", "crps", "interval_score"))
    assert "need the Python package matplotlib" in text


@pytest.mark.parametrize(
    ("shift", "sd", "words"),
    [(0, 1, None), (0, 0.5, "too narrow"), (0, 2, "too wide"), (0.7, 1, "too high by 0.7")],
)
def test_the_verdict_calls_out_a_faulty_forecaster_and_no_other(shift, sd, words):
    signal, samples = signal_and_samples(1000)
    notes = judge(assess(samples, normal_forecast(signal + shift, sd)))
    warnings = " ".join(note.text for note in notes if note.warning)
    assert words in warnings if words else not warnings
    assert ("keeps its promise" in notes[0].text) == (words is None)


def test_a_faulty_interval_comes_with_a_remedy_that_works():
    def verdict(method):
        samples = signal_and_samples(300)[1]
        (validation,) = cross_validate([method], samples, Plan(3))
        report = mapping_report(Subject("a", "A", "pH", samples), method, 0.9, validation)
        return " ".join(note.text for note in report.verdict)

    assert "tick “Calibrate" in verdict(Linear(spread=0.5))
    mended = verdict(calibrated(Linear(spread=0.5)))
    assert "keeps its promise" in mended and "alibrate" not in mended


def test_a_confidence_interval_is_said_to_be_unscored(undrawn):
    report = full_report(method=LinearConfidence(spread=0.1))
    text, metrics = Page(render_page(report)).text, strict(render_metrics(report))
    assert "confidence interval" in report.verdict[0].text and "RMSE" in text
    assert not any(word in text for word in ("Of 100", "Coverage", "CRPS", "Accuracy plot"))
    assert metrics["scores"]["coverage"] is None and metrics["curves"] is None


def test_an_untested_map_says_so_and_its_metrics_keep_their_keys(undrawn):
    tested = full_report()
    report = mapping_report(tested.subject, Linear(), 0.9)
    assert "not been tested" in Page(render_page(report)).text
    assert list(strict(render_metrics(report))) == list(strict(render_metrics(tested)))


def test_random_folds_on_clustered_samples_are_said_to_flatter():
    _, samples = signal_and_samples(60)
    samples = replace(samples, targets=10 * samples.sites.xy)
    (validation,) = cross_validate([Linear()], samples, Plan(design=Design.RANDOM))
    report = mapping_report(Subject("a", "A", "pH", samples), Linear(), 0.9, validation)
    assert any(note.warning and "flatter" in note.text for note in report.verdict)


def test_reports_of_a_comparison_and_of_a_perfect_map_with_no_width():
    _, samples = signal_and_samples(100)
    subject = Subject("a", "A", "pH", samples)
    methods = {"blind": Nearest(), HOSTILE: Linear(), "fit": LinearConfidence()}
    validations = dict(zip(methods, cross_validate(list(methods.values()), samples)))
    ranking = compare({name: one.assessment for name, one in validations.items()})
    report = comparison_report(subject, validations, ranking)
    text = Page(render_page(report)).text
    assert f"Best by CRPS: {HOSTILE}." in text and "Worse by more than noise: blind." in text
    assert [one["rank"] for one in strict(render_metrics(report))["methods"]] == [1, 2, None]

    perfect = check_report(subject, check_map(samples, samples.values, samples.bounds))
    assert "about 100 should fall inside" in render_page(perfect)
    assert strict(render_metrics(perfect))["scores"]["r2"] == 1


def test_drawing_can_be_cancelled():
    class Stop(Silent):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled):
        render_page(full_report(), Context(Stop()))


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_three_digits(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=0.0051, abs=0)


def test_a_map_in_degrees_has_the_shape_of_the_ground():
    """At 60° north, a square of degrees is half as wide as it is high."""
    from matplotlib.image import imread

    product, preview = Product("prediction", ("prediction",), "value"), np.ones((1, 20, 20))
    layer = DrawnLayer(product, np.ones((1, 4)), preview)
    drawn = DrawnMap(Grid("EPSG:4326", 10, 60.5, 0.05, 0.05, 20, 20), 400, {"prediction": layer})
    (picture,) = raster_pictures(drawn, np.array([[10.5, 60.0]]), degrees=True)
    pixels = imread(io.BytesIO(png(picture)))
    painted = pixels[: int(0.86 * len(pixels)), :, :3].sum(axis=2) < 2
    assert painted.any(axis=0).sum() / painted.any(axis=1).sum() == pytest.approx(0.5, abs=0.02)


def test_the_first_screen_has_the_headline_the_maps_and_no_jargon(undrawn):
    report = full_report()
    report = replace(report, subject=replace(report.subject, label="pH (in water)"))
    html = render_page(report)
    first = Page(html[html.index("<h1>") : html.index("<h2>")]).text
    assert first.startswith("pH (in water)") and report.headline.text in first
    assert not re.search("RMSE|CRPS|fold|covariate|quantile|null|R²", first, re.IGNORECASE)
    words = Page(html[html.index("Words explained") : html.index("Methods, for a paper")]).text
    assert "CRPS" in words and "Brier" not in words
