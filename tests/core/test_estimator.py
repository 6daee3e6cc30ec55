import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from quantimap.core import Context, InputError, Query, Samples, calibrated
from quantimap.core.estimator import Regressor
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.spatial_forest import SpatialForest


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.uniform(0, 1000, (90, 2)), rng.normal(size=90)])
    return table, np.sin(table[:, 0] / 150) + table[:, 2] + rng.normal(0, 0.2, 90)


def test_it_passes_the_checks_of_scikit_learn():
    check_estimator(Regressor(SpatialForest(trees=15)))


def test_it_gives_the_answers_of_its_method(survey):
    table, values = survey
    method, samples = (
        SpatialForest(trees=30),
        Samples.from_arrays(table[:, :2], values, table[:, 2:]),
    )
    answer = method.fit(samples, Context(threads=1)).predict(samples.sites, Query((0.1, 0.9)))
    regressor = Regressor(method, coordinates=(0, 1)).fit(table, values)
    assert regressor.predict(table) == pytest.approx(answer.mean)
    assert regressor.predict(table, quantiles=[0.1, 0.9]) == pytest.approx(answer.quantiles)
    assert regressor.predict(table, quantiles=0.9) == pytest.approx(answer.quantiles[:, 1])


def test_a_search_reaches_the_settings_of_a_wrapped_method_in_a_pipeline(survey):
    pipeline = make_pipeline(StandardScaler(), Regressor(calibrated(QuantileForest(trees=30))))
    search = GridSearchCV(pipeline, {"regressor__method__node_size": [3, 200]}, cv=2).fit(*survey)
    assert search.best_estimator_[-1].method.method == QuantileForest(trees=30, node_size=3)
    assert search.predict(survey[0]).shape == (90,)
    with pytest.raises(InputError, match="no setting 'leaves'"):
        pipeline.set_params(regressor__method__leaves=3)


def test_a_data_frame_names_its_coordinates_and_holds_classes_as_text(survey):
    pandas = pytest.importorskip("pandas")
    table, values = survey
    soil = np.where(table[:, 2] > 0, "peat", "sand")
    frame = pandas.DataFrame({"soil": soil, "east": table[:, 0], "north": table[:, 1]})
    regressor = Regressor(SpatialForest(trees=30), ("east", "north")).fit(frame, values)
    assert regressor.feature_names_in_.tolist() == ["soil", "east", "north"]
    peat, sand, new = (regressor.predict(frame.assign(soil=one)) for one in ("peat", "sand", "x"))
    assert (peat - sand).mean() > 1 and np.isfinite(new).all()
    with pytest.raises(InputError, match="feature names should match"):
        regressor.predict(frame[["east", "north", "soil"]])
