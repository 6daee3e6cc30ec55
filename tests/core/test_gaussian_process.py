import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from quantimap.core import Cancelled, Context, InputError, Query, Sites, Transform
from quantimap.core.context import Silent
from quantimap.core.findings import Ranking
from quantimap.core.gaussian_process import dense_algebra as panels
from quantimap.core.gaussian_process import fitting
from quantimap.core.gaussian_process.covariance import DepthCovariance
from quantimap.core.gaussian_process.fitting import ProcessSearch, fit_process
from quantimap.core.gaussian_process.likelihood import negative_log_likelihood
from quantimap.core.gaussian_process.neural_mean import penalised_loss
from quantimap.core.gaussian_process.process import DepthProcess
from quantimap.core.gaussian_process.spread import DepthSpread
from quantimap.core.methods.gaussian_process import GaussianProcess3D, Kernel, MeanKind, Scaling
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.saved_model.qmap import load, save
from support.profiles import as_samples, draw, random_horizons

ONE = Context(threads=1)
ONE_SD = Query((0.8413447460685429,))
NINETY = Query((0.05, 0.95))


def covariance_of(kernel, half_distance=100.0, **changes):
    across, down = np.array([half_distance, 30]) / kernel.half_distance
    return replace(DepthCovariance(kernel, across, down, 1.5 * down, 0.6, 0.25, 0.1), **changes)


def by_definition(kernel, dx, dy, dz):
    def sparse(r):
        r = np.minimum(np.abs(r), 1)
        return (2 + np.cos(2 * np.pi * r)) * (1 - r) / 3 + np.sin(2 * np.pi * r) / (2 * np.pi)

    if kernel is Kernel.SPARSE_PRODUCT:
        return sparse(dx) * sparse(dy) * sparse(dz)
    distance = np.sqrt(dx**2 + dy**2 + dz**2)
    return sparse(distance) if kernel is Kernel.SPARSE_RADIAL else np.exp(-(distance**2) / 2)


@pytest.mark.parametrize("kernel", Kernel)
def test_kernels_are_the_papers_averaged_over_both_intervals(kernel):
    intervals = np.array([[0, 0.1], [0.05, 0.7], [0.3, 0.3], [0.6, 0.6], [0.9, 2.4], [12, 13]])
    depths = intervals[:, :1] + np.diff(intervals) * (np.arange(300) + 0.5) / 300
    for dx, dy in ((0, 0), (0.2, -0.3), (1.2, 0.1)):
        expected = [
            [by_definition(kernel, dx, dy, a[:, None] - b).mean() for b in depths] for a in depths
        ]
        across = kernel.horizontal(np.array([dx]), np.array([dy]))[:, 0]
        found = np.tensordot(across, kernel.vertical(intervals, intervals), 1)
        assert found == pytest.approx(np.array(expected), abs=3e-5)
    assert by_definition(kernel, kernel.half_distance, 0, 0) == pytest.approx(0.5, abs=1e-3)


@given(
    st.sampled_from([Kernel.SPARSE_PRODUCT, Kernel.SQUARED_EXPONENTIAL]),
    st.floats(1, 1e5),
    st.floats(0.5, 1e4),
    st.integers(0, 1000),
)
def test_matrices_are_positive_definite_without_help_from_noise(kernel, across, down, seed):
    rng = np.random.default_rng(seed)
    horizons = random_horizons(rng, 30)
    top = rng.uniform(0, 200, len(horizons))
    depths = np.column_stack([top, top + rng.choice([0, 0.001, 1, 30, 150], len(top))])
    horizons = replace(horizons, xy=horizons.xy.round(-2), depths=depths)
    matrix = DepthCovariance(kernel, across, down, down / 2, 1, 1, 0, seed % 2 == 1).matrix(
        horizons
    )
    assert matrix == pytest.approx(matrix.T, abs=1e-6)
    assert np.linalg.eigvalsh(matrix).min() > -1e-6


def test_the_radial_kernel_is_guarded_where_it_is_not_definite():
    horizons = random_horizons(np.random.default_rng(0), 11**3, horizons=1)
    x, y, z = np.indices((11, 11, 11)).reshape(3, -1) * 10.0
    smooth = 3 * np.sin(x / 30) * np.cos(z / 40)
    horizons = replace(horizons, xy=np.c_[x, y], depths=np.c_[z, z], values=smooth)
    bare = DepthCovariance(Kernel.SPARSE_RADIAL, 70, 70, 70, 1, 0, 0)
    assert np.linalg.eigvalsh(bare.matrix(horizons)).min() < -1e-3
    process, _ = fit_process(horizons, ProcessSearch(Kernel.SPARSE_RADIAL, 70, 70), ONE)
    assert np.linalg.eigvalsh(process.covariance.matrix(horizons)).min() > 0
    variance = process.predict(horizons.xy + 3, horizons.depths, horizons.drift, ONE)[1]
    assert variance.min() >= 0.01


def test_equals_scikit_learn_for_a_fixed_squared_exponential():
    rng = np.random.default_rng(1)
    places, asked = (rng.uniform(0, (1000, 1000, 100), (count, 3)) for count in (150, 60))
    values = 5 + np.sin(places[:, 0] / 150) + places[:, 2] / 80 + rng.normal(0, 0.2, 150)
    errors = rng.uniform(0, 0.2, 150)
    horizons = replace(random_horizons(rng, 150, 1), xy=places[:, :2], depths=places[:, [2, 2]])
    model = GaussianProcess3D(
        mean=MeanKind.CONSTANT,
        kernel=Kernel.SQUARED_EXPONENTIAL,
        horizontal_scale=200,
        vertical_scale=40,
        vary_spread=False,
    ).fit(replace(as_samples(horizons, values), errors=errors), ONE)
    ours = model.predict(Sites(asked[:, :2], asked[:, :0], asked[:, [2, 2]]), ONE_SD)

    fitted = model.process.covariance
    kernel = RBF([200, 200, 40]) * fitted.variance + WhiteKernel(fitted.noise_variance) + 1.0
    peer = GaussianProcessRegressor(
        ConstantKernel(values.var()) * kernel, alpha=errors**2, optimizer=None
    ).fit(places, values - values.mean())
    mean, sd = peer.predict(asked, return_std=True)
    assert ours.mean == pytest.approx(mean + values.mean(), abs=1e-8)
    assert ours.quantiles[:, 0] - ours.mean == pytest.approx(sd, abs=1e-8)
    cost = negative_log_likelihood(fitted, model.process.residuals, ONE)[0]
    assert -cost - 150 * np.log(values.std()) == pytest.approx(peer.log_marginal_likelihood())


@pytest.mark.parametrize("kernel", Kernel)
def test_strips_and_profile_sums_equal_dense_algebra(kernel, monkeypatch):
    monkeypatch.setattr(panels, "_WORK", 2e6)
    rng = np.random.default_rng(2)
    horizons = random_horizons(rng, 280, size=(600, 6000))
    horizons = replace(horizons, errors=rng.uniform(0, 0.3, len(horizons)))
    covariance = covariance_of(kernel, nested=kernel is Kernel.SPARSE_PRODUCT)
    process = DepthProcess.condition(covariance, horizons, ONE)
    assert len(process._strips) >= 5

    new = random_horizons(rng, 900, horizons=1, size=(600, 6600))
    depths = np.where(np.arange(900)[:, None] < 800, [5, 15], new.depths)
    new = replace(new, xy=new.xy - (0, 300), depths=depths)
    mean, variance = process.predict(new.xy, new.depths, new.drift, ONE)
    cross = covariance.spatial(new, horizons) + 1
    weights = np.linalg.solve(covariance.matrix(horizons) + 1, cross.T).T
    assert mean == pytest.approx(weights @ horizons.values, abs=1e-9)
    expected = covariance.matrix(new).diagonal() + 1 - (weights * cross).sum(axis=1)
    assert variance == pytest.approx(expected, abs=1e-9)

    seen = process.residuals
    out = seen.profiles == 7
    without = DepthProcess.condition(covariance, seen[~out], ONE)
    mean, variance = without.predict(seen.xy[out], seen.depths[out], seen.drift[out], ONE)
    errors, variances = process.leave_out(ONE)
    assert errors[out] == pytest.approx(seen.values[out] - mean)
    assert variances[out] == pytest.approx(variance + seen.errors[out] ** 2)


@pytest.mark.parametrize("kernel", Kernel)
def test_likelihood_and_its_gradient(kernel):
    horizons = random_horizons(np.random.default_rng(3), 25)
    point = np.array([6, 4, 4.5, 0.6, 0.3, 0.2])

    def covariance(at):
        return DepthCovariance(kernel, *np.exp(at[:3]), *at[3:])

    cost, gradient, _ = negative_log_likelihood(covariance(point), horizons, ONE, slopes=True)
    density = multivariate_normal(cov=covariance(point).matrix(horizons) + 1)
    assert cost == pytest.approx(-density.logpdf(horizons.values))
    numeric = approx_fprime(
        point, lambda at: negative_log_likelihood(covariance(at), horizons, ONE)[0], 1e-6
    )
    assert gradient == pytest.approx(numeric, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("kernel", Kernel)
def test_known_length_scales_are_recovered(kernel):
    truth, ratios = covariance_of(kernel), []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        horizons = random_horizons(rng, 150)
        samples = as_samples(horizons, 7 + 2 * draw(truth, horizons, rng))
        found = GaussianProcess3D(mean=MeanKind.CONSTANT, kernel=kernel).fit(samples, ONE)
        found = found.process.covariance
        ratios.append(
            (
                found.horizontal_scale / truth.horizontal_scale,
                found.vertical_scale / truth.vertical_scale,
            )
        )
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1], abs=0.15)


def test_many_horizons_are_fitted_in_blocks_with_a_scale_that_fits_memory(monkeypatch):
    monkeypatch.setattr(fitting, "EXACT_LIKELIHOOD", 400)
    monkeypatch.setattr(fitting, "_MOST_NUMBERS", 220_000)
    rng = np.random.default_rng(4)
    horizons = random_horizons(rng, 200)
    horizons = replace(horizons, values=draw(covariance_of(Kernel(0), 300), horizons, rng))
    process, notes = fit_process(horizons, ProcessSearch(), ONE)
    assert sum(len(strip) ** 2 for strip in process._strips) <= 220_000
    assert "independent" in notes[0].text and "held at" in notes[1].text
    with pytest.raises(InputError, match="shorter horizontal"):
        fit_process(horizons, ProcessSearch(horizontal_scale=2000), ONE)


@pytest.fixture(scope="module")
def survey():
    """120 profiles to fit and 200 to test. The first covariate and depth matter."""
    rng = np.random.default_rng(5)
    horizons = random_horizons(rng, 320)
    table = np.column_stack([rng.normal(size=(320, 2)), rng.integers(0, 4, 320)])[horizons.profiles]
    values = 8 + 1.5 * table[:, 0] + 25 * (horizons.depths.mean(axis=1) + 5) ** -0.5
    values += 0.8 * draw(covariance_of(Kernel(0)), horizons, rng)
    samples = as_samples(horizons, values, table, categorical=(2,))
    return samples[:480], samples[480:]


def rmse(model, samples):
    return np.sqrt(np.mean((model.predict(samples.sites).mean - samples.values) ** 2))


@pytest.mark.parametrize(
    ("settings", "worst"),
    [
        ({"mean": MeanKind.CONSTANT}, 2.3),
        ({"mean": MeanKind.LINEAR_DEPTH}, 2.0),
        ({"mean": MeanKind.POWER_DEPTH}, 1.85),
        ({"mean": MeanKind.POWER_DEPTH, "transform": Transform.LOG}, 1.85),
        *(({"mean": MeanKind.BAYESIAN_LINEAR, "scaling": scaling}, 1.0) for scaling in Scaling),
        ({"mean": MeanKind.FOREST}, 1.0),
        ({"mean": MeanKind.NEURAL_NETWORK}, 0.85),
    ],
)
def test_each_mean_function_covers_new_profiles_and_is_saved(survey, settings, worst, tmp_path):
    training, test = survey
    method = GaussianProcess3D(**settings)
    model = method.fit(training, ONE)
    lower, upper = model.predict(test.sites, NINETY).quantiles.T
    assert 0.84 < np.mean((lower <= test.values) & (test.values <= upper)) < 0.96
    assert rmse(model, test) < worst
    rankings = [finding for finding in model.findings() if isinstance(finding, Ranking)]
    assert len(rankings) == method.mean.uses_covariates
    for ranking in rankings:
        assert {ranking.names[i] for i in np.argsort(ranking.values)[-2:]} == {"x1", "depth"}

    save(Predictor("value", method, model, training), tmp_path / "model.qmap")
    for copy in (load(tmp_path / "model.qmap").model, pickle.loads(pickle.dumps(model))):
        assert copy.predict(test.sites, NINETY).quantiles[:, 0] == pytest.approx(lower, abs=1e-10)


def test_a_flexible_mean_is_not_fooled_by_the_profiles_own_horizons():
    rng = np.random.default_rng(6)
    horizons = random_horizons(rng, 400)
    table = np.column_stack([rng.normal(size=(400, 3)), np.arange(400) % 70])[horizons.profiles]
    values = rng.normal(size=400)[horizons.profiles] + rng.normal(0, 0.1, 1600)
    samples = as_samples(horizons, values, table, categorical=(3,))
    model = GaussianProcess3D().fit(samples[:400], ONE)
    lower, upper = model.predict(samples.sites[400:], NINETY).quantiles.T
    assert np.mean((lower <= values[400:]) & (values[400:] <= upper)) > 0.83


def test_a_stated_error_keeps_a_bad_measurement_from_the_map(survey):
    training, test = survey
    bad = training.groups % 6 == 0
    spoilt = replace(training, values=training.values + bad * np.resize([6, 6, -6, -6, 5], 480))
    method = GaussianProcess3D(mean=MeanKind.BAYESIAN_LINEAR)
    told, untold = method.fit(replace(spoilt, errors=6.0 * bad), ONE), method.fit(spoilt, ONE)
    widths = [np.diff(m.predict(test.sites, NINETY).quantiles).mean() for m in (told, untold)]
    assert rmse(told, test) < rmse(untold, test) and widths[0] < 0.5 * widths[1]


def test_spread_learns_depth_and_the_power_of_the_uncertainty():
    rng = np.random.default_rng(7)
    depth, uncertainty = rng.uniform(0, 100, 5000), rng.lognormal(size=5000)
    sd = np.exp(-depth / 100) * uncertainty**0.3
    spread = DepthSpread.fit(
        rng.normal(0, np.hypot(sd, 0.3)), np.full(5000, 0.3), depth, uncertainty
    )
    assert spread.power == pytest.approx(0.6, abs=0.08)
    assert np.median(np.abs(spread.at(depth, uncertainty) / sd - 1)) < 0.05


def test_the_networks_gradient():
    rng = np.random.default_rng(8)
    data, weights = (rng.normal(size=(30, 3)), rng.normal(size=30), 0.1), rng.normal(size=50)
    numeric = approx_fprime(weights, lambda w: penalised_loss(w, *data)[0], 1e-7)
    assert penalised_loss(weights, *data)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-4)


def test_results_depend_on_neither_threads_nor_the_other_sites(survey):
    training, test = survey
    first, second = (GaussianProcess3D(trees=30).fit(training, Context(threads=n)) for n in (1, 2))
    sites = replace(test.sites, depths=np.tile([0.0, 30], (len(test), 1)))
    together = first.predict(sites, NINETY).quantiles
    assert second.predict(sites[:3], NINETY).quantiles == pytest.approx(together[:3], abs=1e-10)


@pytest.mark.parametrize("mean", [MeanKind.CONSTANT, MeanKind.BAYESIAN_LINEAR, MeanKind.FOREST])
def test_without_depths_or_covariates_it_still_maps(mean):
    rng = np.random.default_rng(9)
    horizons = random_horizons(rng, 200, horizons=1)
    samples = as_samples(horizons, np.sin(horizons.xy[:, 0] / 150) + rng.normal(0, 0.1, 200))
    samples = replace(samples, sites=replace(samples.sites, depths=None), groups=None)
    assert rmse(GaussianProcess3D(mean=mean).fit(samples[:100], ONE), samples[100:]) < 0.2


def test_bad_input_is_refused_with_a_remedy(survey):
    training, _ = survey
    sites = training.sites
    cases = {
        "needs depths": (
            MeanKind.LINEAR_DEPTH,
            replace(training, sites=replace(sites, depths=None)),
        ),
        "bottom above": (0, replace(training, sites=replace(sites, depths=sites.depths[:, ::-1]))),
        "above zero": (MeanKind.POWER_DEPTH, replace(training, values=training.values - 12)),
        "5 profiles": (0, training[:16]),
    }
    for message, (mean, samples) in cases.items():
        with pytest.raises(InputError, match=message):
            GaussianProcess3D(mean=mean).fit(samples, ONE)
    with pytest.raises(InputError, match="length scale"):
        GaussianProcess3D(horizontal_scale=0)
    with pytest.raises(InputError, match="has depth"):
        GaussianProcess3D(mean=0).fit(training[:40], ONE).predict(replace(sites, depths=None))


def test_cancelling_is_heard_inside_the_search(survey):
    class Impatient(Silent):
        asked = 0

        def cancelled(self):
            self.asked += 1
            return self.asked > 10

    with pytest.raises(Cancelled):
        GaussianProcess3D(mean=MeanKind.CONSTANT).fit(survey[0], Context(Impatient(), threads=1))
