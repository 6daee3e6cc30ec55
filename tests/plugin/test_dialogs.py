"""What a newcomer meets in every algorithm's dialog."""

import pytest

from quantimap.algorithms.packages import status
from support.toolbox import algorithms


@pytest.fixture(params=[algorithm.name() for algorithm in algorithms()])
def algorithm(request):
    return next(algorithm for algorithm in algorithms() if algorithm.name() == request.param)


def test_it_is_explained_and_can_be_found(algorithm):
    assert len(algorithm.shortHelpString()) > 100
    assert len(algorithm.tags()) > 2
    assert not algorithm.icon().pixmap(16).isNull()
    assert [p.name() for p in algorithm.parameterDefinitions() if not p.help()] == []


def test_few_inputs_show_at_first(algorithm):
    shown = [
        parameter.name()
        for parameter in algorithm.parameterDefinitions()
        if not parameter.isDestination() and not parameter.flags() & parameter.Flag.FlagAdvanced
    ]
    assert len(shown) <= 13


def test_a_model_names_missing_packages_before_its_first_step(monkeypatch):
    models = [algorithm for algorithm in algorithms() if algorithm.groupId() == "examples"]
    assert [model.canExecute()[0] for model in models] == [True] * 4
    monkeypatch.setattr(status, "missing", list)
    assert [model.canExecute()[0] for model in models] == [True] * 4  # They need no package.
    monkeypatch.setattr("quantimap.core.model.Method.packages", ("pykrige",))
    fitting = [
        model for model in models if model.name() in ("comparemapsample", "tabletofieldmeans")
    ]
    assert ["Install Python packages" in model.canExecute()[1] for model in fitting] == [True] * 2


def test_only_the_example_and_the_sheet_hold_up_the_window():
    """QGIS itself decides on which thread a model runs."""
    own = [algorithm for algorithm in algorithms() if algorithm.groupId() != "examples"]
    assert [one.name() for one in own if one.flags() & one.Flag.FlagNoThreading] == [
        "exampledata",
        "mapsheet",
    ]


def test_it_lists_its_outputs(algorithm):
    assert algorithm.outputDefinitions()
