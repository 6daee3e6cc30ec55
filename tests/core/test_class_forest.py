"""The class forest, its sets and its scores, against simulated truth and hand calculations."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

from quantimap.core import Context, InputError, Request, Samples, make_map
from quantimap.core.class_answers import PROBABILITIES, class_prediction, set_names, sets
from quantimap.core.classes.assessment import ClassAssessment
from quantimap.core.classes.pool import OpinionPool, opinions
from quantimap.core.classes.products import CLASS_PRODUCTS
from quantimap.core.classes.sets import SetCalibration, scores
from quantimap.core.classes.trees import shrunken_shares
from quantimap.core.classes.validation import cross_validate_classes
from quantimap.core.forest.growing import Growth, grow_forest
from quantimap.core.methods.class_forest import ClassForest
from quantimap.core.report.class_report import class_report
from quantimap.core.report.document import Subject
from quantimap.core.report.headline import Trust
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.tables.class_fields import code_notes, in_natural_order, sampled_classes_alone
from quantimap.core.validation.designs import Plan
from support import datasets
from support.class_maps import class_map, class_survey
from support.saved import FIXTURES

ONE = Context(threads=1)
QUICK = ClassForest(trees=60)


def drawn(seed, count=200, clusters=0, classes=4):
    rng = np.random.default_rng(seed)
    cells = class_map(rng, classes)
    return class_survey(cells, count, rng, clusters), cells[rng.choice(len(cells), 600)]


def assessed(truth, answer, null=None):
    return ClassAssessment(truth, 0.9, np.arange(len(truth)), (answer,), null)


@pytest.mark.parametrize("clusters", [0, 10])
def test_sets_and_probabilities_hold_at_new_places(clusters):
    held, stated, right = [], [], []
    for seed in range(10):
        samples, truth = drawn(seed, 250, clusters, None)
        answer = QUICK.fit(samples, ONE).predict(truth.sites, None, ONE)
        found = assessed(truth, answer).scores
        held.append(found.coverage)
        right.append(found.accuracy)
        stated.append(answer.extras[PROBABILITIES].max(axis=1).mean())
    assert 0.87 < np.mean(held) < 0.935
    assert np.mean(stated) == pytest.approx(np.mean(right), abs=0.045)


def test_nearby_samples_are_used_without_any_covariate():
    xy = np.random.default_rng(0).uniform(0, 1, (700, 2))
    rings = (np.hypot(*(xy - 0.5).T) // 0.17 % 3).astype(int)
    cells = replace(Samples.from_arrays(xy * 900 + 5e6, rings), classes=("a", "b", "c"))
    answer = QUICK.fit(cells[:500], ONE).predict(cells[500:].sites, None, ONE)
    assert np.mean(answer.mean == rings[500:]) > 0.85


def test_an_answer_depends_on_no_other_site_nor_on_threads_nor_on_saving():
    samples, truth = drawn(1)
    model = QUICK.fit(samples, ONE)
    answer, file = model.predict(truth.sites, None, ONE), io.BytesIO()
    chances = answer.extras[PROBABILITIES]
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-6)
    assert chances.min() > 0
    qmap.save(Predictor("soil", QUICK, model, samples), file)
    for other in (
        qmap.load(io.BytesIO(file.getvalue())).model,
        QUICK.fit(samples, Context(threads=3)),
    ):
        again = other.predict(truth.sites[5:40], None, Context(compiled=False))
        np.testing.assert_allclose(again.extras[PROBABILITIES], chances[5:40], atol=1e-6)
    narrow, wide = sets(answer, 0.5), sets(answer, 0.99)
    assert narrow[np.arange(600), answer.mean.astype(int)].all()
    assert (wide >= narrow).all() and wide.sum() > 2 * narrow.sum()


def test_a_class_repeated_on_every_horizon_counts_once():
    samples, truth = drawn(2, 80)
    once, thrice = (
        QUICK.fit(part, ONE).predict(truth.sites, None, ONE).extras[PROBABILITIES]
        for part in (samples, samples[np.repeat(np.arange(80), 3)])
    )
    np.testing.assert_array_equal(once, thrice)


def test_a_class_with_one_sample_is_reported_and_scored():
    samples = drawn(3, 90, classes=3)[0]
    values = np.where(np.arange(90) == 7, 4, samples.values)
    samples, notes = sampled_classes_alone(
        replace(samples, values=values, classes=(*samples.classes, "Off the map", "Moor"))
    )
    assert samples.classes == ("A", "B", "C", "Moor") and samples.values[7] == 3
    assert "Off the map" in notes[0].text and "Moor (1)" in notes[1].text
    validation = cross_validate_classes(QUICK, samples, Plan(3, repeats=2), ONE)
    assert validation.assessment.each.log_loss[7] < 12
    assert (
        validation.assessment.confusion.sum(axis=1).tolist()
        == np.bincount(values.astype(int))[[0, 1, 2, 4]].tolist()
    )


def test_importance_finds_the_covariate_that_parts_the_classes():
    rng = np.random.default_rng(4)
    table = rng.normal(size=(150, 3))
    labels = np.array([2, 0, 1])[np.digitize(table[:, 1], [-0.5, 0.5])]
    samples = Samples.from_arrays(rng.uniform(0, 1, (150, 2)), labels, table)
    found = cross_validate_classes(
        QUICK, replace(samples, classes=tuple("abc")), Plan(3, shuffles=1), ONE
    )
    assert found.importance.rise[1] > 0.5 > 10 * np.abs(found.importance.rise[[0, 2]]).max()


@pytest.mark.parametrize("size", [10, 11, 14])
def test_the_smallest_surveys_are_fitted(size):
    xy = np.column_stack([np.arange(size) // 3, np.zeros(size)])
    samples = replace(Samples.from_arrays(xy, np.arange(size) % 2), classes=("yes", "no"))
    answer = QUICK.fit(samples, ONE).predict(samples.sites, None, ONE)
    assert sets(answer, 0.9).all()


def test_what_is_not_classes_is_refused():
    samples = drawn(5, 30)[0]
    many = replace(samples, values=np.arange(30.0), classes=tuple(map(str, range(30))))
    for bad, words in (
        (many, "use the Spatial forest"),
        (replace(samples, values=np.ones(30)), 'of the class "B"'),
        (replace(samples, classes=()), "list of classes"),
    ):
        with pytest.raises(InputError, match=words):
            QUICK.fit(bad)


def test_shrinkage_by_hand():
    labels, bags = np.array([0.0, 0, 0, 1]), np.ones((1, 4), np.int8)
    forest = grow_forest(np.arange(4.0)[:, None], labels, Growth(1, 1, 2), ONE, bags, classes=True)
    leaves = forest.leaves(np.array([[0.0], [3.0]]), ONE)[0]
    # The root is (3/4, 1/4), and its 4 samples count 4 / (4 + 4) of each step.
    np.testing.assert_allclose(
        shrunken_shares(forest, 2, 4)[leaves], [[7 / 8, 1 / 8], [3 / 8, 5 / 8]]
    )


def test_the_pool_mends_an_overconfident_opinion():
    rng = np.random.default_rng(6)
    true = rng.dirichlet([3, 3, 3], 6000)
    labels = (rng.random((6000, 1)) > true.cumsum(axis=1)).sum(axis=1)
    bold, even = true**2 / (true**2).sum(axis=1, keepdims=True), np.full((6000, 3), 1 / 3)
    said, away = opinions(bold, even, even[0], [0 * even] * 2), rng.uniform(1, 9, 6000)
    mended = OpinionPool.fit(said, labels, away).probabilities(said, away)
    assert np.abs(mended - true).mean() < 0.015 < 0.06 < np.abs(bold - true).mean()


def test_sets_by_hand():
    chances = np.array([[0.1, 0.6, 0.3]])
    np.testing.assert_allclose(scores(chances), [[0.95, 0, 0.75]])
    # Of 9 samples, 6 had the likeliest class, 2 the second and 1 the third.
    labels = np.repeat([1, 2, 0], [6, 2, 1])
    calibration = SetCalibration.learn(chances.repeat(9, axis=0), labels, np.ones(9))
    entries = calibration.entry_levels(chances, np.ones(1))
    np.testing.assert_allclose(entries, [[0.8, 0, 0.6]])
    assert set_names(class_prediction(chances, entries), 0.7, "xyz").tolist() == ["y; z"]


def test_scores_by_hand():
    samples = replace(Samples.from_arrays(np.eye(3)[:, :2], [0, 1, 1]), classes=("a", "b"))
    chances = np.array([[0.8, 0.2], [0.6, 0.4], [0.1, 0.9]])
    found = assessed(samples, class_prediction(chances, np.array([[0, 0.7], [0, 0.95], [0.99, 0]])))
    assert found.scores.log_loss == pytest.approx(-np.log(0.8 * 0.4 * 0.9) / 3)
    assert found.scores.brier == pytest.approx((0.08 + 0.72 + 0.02) / 3)
    assert (found.scores.coverage, found.scores.mean_set_size) == pytest.approx((2 / 3, 4 / 3))
    assert found.confusion.tolist() == [[1, 0], [1, 1]]


def test_the_verdict_approves_only_sets_that_hold():
    samples = drawn(7, 600)[0]
    sound = cross_validate_classes(QUICK, samples, Plan(3), ONE)
    answer, west = sound.predictions[0], samples.sites.xy[:, :1] < 900
    chances = answer.extras[PROBABILITIES]
    only_likeliest = 1.0 * (chances < chances.max(axis=1, keepdims=True))

    predictor = Predictor("soil", QUICK, QUICK.fit(samples, ONE), samples)

    def trust(entries=None):
        answers = (answer if entries is None else class_prediction(chances, entries),)
        validation = replace(sound, assessment=replace(sound.assessment, answers=answers))
        return class_report(Subject("", "", "soil", samples), predictor, 0.9, validation).headline

    assert trust().trust is Trust.APPROVED
    assert trust(only_likeliest).trust is Trust.FAILED
    assert "fail in places" in trust(only_likeliest * west).text


def test_names_sort_as_people_expect():
    assert in_natural_order(["b10", "112", "B2", "9", "a"]) == ["9", "112", "a", "B2", "b10"]


def test_codes_are_told_from_measurements():
    rng = np.random.default_rng(8)
    corine = [111, 112, 121, 142, 211, 221, 222, 231, 242, 243, 311, 312, 313, 324, 512]
    for codes in ([211, 112, 231, 312], [1, 2, 3, 4, 5], [0, 1], [10, 20, 30], corine):
        assert "Class forest" in code_notes("cover", rng.choice(codes, 300) * 1.0)[0].text
    for values in (
        rng.poisson(1.5, 300),
        rng.poisson(12, 300),
        rng.normal(25, 6, 300).round(),
        rng.normal(6, 0.3, 300).round(1),
        5 * rng.integers(1, 16, 300),
        rng.lognormal(2, 1, 300).round(),
        datasets.meuse().values,
    ):
        assert not code_notes("x", values * 1.0)


def test_make_map_maps_classes_from_a_table(tmp_path):
    rows = (
        f"{5e5 + 37 * i % 900},{5e6 + 23 * i},{'NA' if i == 3 else 'ab'[i > 20]}\n"
        for i in range(44)
    )
    (tmp_path / "soil.csv").write_text("x,y,soil\n" + "".join(rows))
    given = {"crs": "EPSG:32632", "resolution": 50, "method": "classforest", "folder": tmp_path}
    made = make_map(tmp_path / "soil.csv", "soil", folds=3, trees=30, **given)
    assert {"class", "probabilities", "set_size", "report"} <= set(made.paths)
    assert made.predictor.samples.classes == ("a", "b") and made.samples_used == 43
    assert made.scores.accuracy > 0.85
    with pytest.raises(InputError, match="no quantiles"):
        make_map(tmp_path / "soil.csv", "soil", threshold=0, **given)


def test_spectra_are_reduced_for_the_discriminant():
    rng = np.random.default_rng(9)
    labels = rng.integers(3, size=160)
    spectra = np.sin(np.outer(1 + labels, np.linspace(0, 3, 300))) + rng.normal(size=(160, 300))
    cells = replace(
        Samples.from_arrays(rng.random((160, 2)), labels, spectra), classes=tuple("abc")
    )
    answer = QUICK.fit(cells[:80], ONE).predict(cells[80:].sites, None, ONE)
    assert np.mean(answer.mean == labels[80:]) > 0.95


def test_a_saved_model_answers_as_it_did():
    """The file stands for those that users have kept, so it is never made anew."""
    path = FIXTURES / "classes" / "classforest.qmap"
    predictor = qmap.load(path)
    sites = predictor.samples.sites[:4]
    found = predictor.evaluate(replace(sites, xy=sites.xy + 130), Request(CLASS_PRODUCTS), ONE)
    for name, bands in json.loads(path.with_suffix(".json").read_text()).items():
        np.testing.assert_allclose(found[name], bands, atol=1e-5)
