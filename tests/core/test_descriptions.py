"""The methods paragraph says what was done in one run."""

import re

import pytest

from quantimap.core import Context, load_model
from quantimap.core.methods import method_class
from quantimap.core.translation import Message
from support import datasets
from support.saved import FIXTURES


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/*.qmap")), ids=lambda path: path.stem)
def test_every_method_describes_its_fit_with_no_if(path):
    predictor = load_model(path)
    text = predictor.method.describe_fit(predictor.model)
    assert len(text) > 100 and isinstance(text, Message)
    assert not re.search(r"\b(if|unless|whichever)\b|\{", text, re.IGNORECASE)


def test_kriging_gives_the_covariance_that_it_fitted():
    method = method_class("spatialregression")()
    model = method.fit(datasets.meuse(), Context(threads=1))
    text, covariance = method.describe_fit(model), model.kriging.covariance
    assert f"{covariance.family.title}, with a nugget of {covariance.nugget:.3g}" in text
    assert "thinned" in method.describe() and "thinned" not in text
