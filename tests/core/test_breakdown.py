"""Validation beneath the average, and the headline that rests on it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom

from quantimap.core import Plan, Prediction, Samples, Sites, cross_validate
from quantimap.core.analysis.applicability import Applicability
from quantimap.core.findings import Note
from quantimap.core.report.document import Subject
from quantimap.core.report.doubt_map import failing_places
from quantimap.core.report.headline import Trust, headline
from quantimap.core.report.reports import AreaShare, mapping_report
from quantimap.core.report.verdict import judge
from quantimap.core.validation.breakdown import By
from quantimap.core.validation.faults import Fault, failing_subsets, find_faults
from quantimap.core.validation.reliability import reliability
from quantimap.core.validation.sampling_error import chance_of_so_few
from support.forecasters import Linear, assess, normal_forecast, signal_and_samples


def words(notes):
    return " ".join(note.text for note in notes)


def noisier(where, count=800, seed=0):
    """An interval that holds 90% on average, although errors are 2.5 times as large `where`."""
    signal, samples = signal_and_samples(count, seed)
    errors = (samples.values - signal) * np.where(where(samples.sites.xy, signal), 2.5, 1)
    sd = np.quantile(np.abs(errors), 0.9) / 1.645
    return assess(replace(samples, values=signal + errors), normal_forecast(signal, sd))


def test_the_verdict_names_the_corner_where_the_interval_fails():
    assessment = noisier(lambda xy, _: (xy[:, 0] > 2 / 3) & (xy[:, 1] < 1 / 3))
    assert assessment.scores.coverage == pytest.approx(0.9, abs=0.005)
    (corner,) = failing_subsets(assessment)
    assert corner.name == "south_east" and corner.coverage_high < 0.75
    text = words(judge(assessment))
    assert "In the south-east" in text and "keeps its promise" not in text
    assert headline(assessment).trust is Trust.LIMITED
    places = np.array([[0.9, 0.1], [5, -5], [0.9, 0.9], [0.5, 0.1]])
    assert failing_places([corner], places, {}).tolist() == [True, True, False, False]


def test_the_verdict_names_the_predictions_where_the_interval_fails():
    assessment = noisier(lambda _, signal: signal > 2)
    worst = failing_subsets(assessment)[0]
    assert (worst.by, worst.name) == (By.PREDICTION, "highest") and worst.limits[0] > 2
    assert "Where the prediction is 2." in words(judge(assessment))


def test_widths_that_follow_nothing_fail_where_they_are_narrow():
    signal, samples = signal_and_samples(600)
    sd = np.exp(0.6 * np.random.default_rng(1).normal(size=600) + 0.3)
    worst = failing_subsets(assess(samples, normal_forecast(signal, sd)))[0]
    assert (worst.by, worst.name) == (By.WIDTH, "lowest")


def test_a_plane_through_a_curve_fails_where_the_covariates_are_strange():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 3))
    values = table[:, 0] + 0.08 * (table**2).sum(axis=1) ** 2 + 0.5 * rng.normal(size=600)
    samples = Samples.from_arrays(rng.random((600, 2)), values, table)
    (validation,) = cross_validate([Linear(spread=0.7)], samples)
    area = Applicability.learn(samples, validation.folds[0], weights=np.ones(3))
    subject, reach = Subject("a", "A", "pH", samples), AreaShare(area, 0.03)
    report = mapping_report(subject, Linear(), 0.9, validation, reach)
    assert "least like the samples'" in words(report.verdict)
    assert Fault.UNEVEN in report.figures["faults"]


@pytest.mark.parametrize("count", [60, 300])
def test_a_right_interval_is_seldom_said_to_fail_anywhere(count):
    alarms = []
    for seed in range(60):
        signal, samples = signal_and_samples(count, seed)
        sd = np.exp(0.2 * signal)
        samples = replace(samples, values=signal + sd * (samples.values - signal))
        assessment = assess(samples, normal_forecast(signal, sd))
        assert sum(one.samples for one in assessment.subsets if one.by is By.WIDTH) == count
        alarms.append(bool(failing_subsets(assessment)))
    assert np.mean(alarms) <= 0.05


def test_samples_that_miss_together_count_once():
    signal, few = signal_and_samples(40, 3)
    rows = np.repeat(np.arange(40), 20)
    assessment = assess(few[rows], normal_forecast(signal[rows], 1))
    assert not failing_subsets(assessment)
    assert all(one.samples == 20 * one.independent for one in assessment.subsets)
    assert failing_subsets(replace(assessment, clusters=np.arange(800)))


def test_the_chance_for_independent_samples_is_the_binomial_tail():
    inside = (np.arange(50) < 38).astype(float)
    chance = chance_of_so_few(inside, np.arange(50), 0.9)
    assert chance == pytest.approx(binom.cdf(38, 50, 0.9), rel=0.15)


def test_tied_zeros_are_not_parted_and_are_no_fault():
    signal, samples = signal_and_samples(900)
    samples = replace(samples, values=(samples.values - 1).clip(min=0))
    quantiles = normal_forecast(signal - 1, 1).quantiles.clip(min=0)
    assessment = assess(samples, Prediction(quantiles.mean(axis=1), quantiles))
    narrowest = next(one for one in assessment.subsets if one.by is By.WIDTH)
    assert narrowest.limits == (0, 0) and narrowest.samples == (assessment.each.width == 0).sum()
    assert headline(assessment).trust is Trust.APPROVED


def test_the_brier_score_by_hand_and_a_tie_does_not_exceed():
    bounds = np.array([[0.0, 0], [0, 0], [3, 3], [0, np.inf]])
    found = reliability(bounds, np.array([[0.1, 0.5, 0.8, 1.0]]), 0, np.arange(4))
    assert found.brier == pytest.approx((0.01 + 0.25 + 0.04) / 4)
    assert (found.overall.observed, found.null_brier) == (0.5, 0.25)
    below_limit = np.array([[-np.inf, 10], [12, 12], [15, 15]])
    assert reliability(below_limit, np.full((1, 3), 0.5), 5, np.arange(3)) is None
    assert reliability(below_limit, np.full((1, 3), 0.5), 10, np.arange(3)).overall.samples == 3


def test_wrong_probabilities_are_found_and_right_ones_seldom_blamed():
    def failing(seed, sd):
        signal, samples = signal_and_samples(400, seed)
        stated = ndtr((signal - 1) / sd)[None]
        found = reliability(samples.bounds, stated, 1, samples.units)
        assert sum(one.samples for one in found.classes) == 400
        return found.failing is not None

    assert sum(failing(seed, 1) for seed in range(60)) <= 2
    assert all(failing(seed, 4) for seed in range(10))


def test_a_plan_with_a_threshold_checks_its_probability():
    samples = signal_and_samples(500)[1]
    right, wrong = cross_validate([Linear(), Linear(spread=4)], samples, Plan(threshold=1))
    checked = right.assessment.reliability
    assert checked.overall.observed == np.mean(samples.values > 1)
    assert checked.brier < 0.5 * checked.null_brier and not find_faults(right.assessment)
    assert "Do not rely on the probability of exceeding 1." in words(judge(wrong.assessment))


def test_a_warning_that_undermines_the_test_withholds_approval():
    samples = signal_and_samples(300)[1]
    (validation,) = cross_validate([Linear()], samples)
    area = Applicability.learn(samples, validation.folds[0], weights=np.ones(1))
    places = Sites(samples.sites.xy, samples.sites.covariates + 4)

    def report(*findings, outside=0.02):
        subject, reach = Subject("a", "A", "pH", samples, findings), AreaShare(area, outside)
        return mapping_report(subject, Linear(), 0.9, validation, reach, overview=places)

    plain = report(Note("A covariate was dropped.", True))
    assert plain.headline.trust is Trust.APPROVED and "keeps its promise" in words(plain.verdict)
    assert [picture.title for picture in plain.glance] == ["Where not to trust it"]
    doubt = Note("The sampling is preferential.", warning=True, undermines=True)
    for limited in (report(doubt), report(outside=0.3)):
        assert limited.headline.trust is Trust.LIMITED
        assert "keeps its promise" not in words(limited.verdict)
    assert report(doubt).verdict[0] is doubt
