import functools

import pytest

from sweep_models.kmv import model
from sweep_models.kmv.parameters import Parameters


@pytest.fixture(scope="session")
def solve():
    """An equilibrium, on the coarse grid unless told otherwise."""

    @functools.cache
    def solve(resolution="coarse", **values):
        return model.solve(Parameters(resolution=resolution, **values))

    return solve


@pytest.fixture(scope="session")
def results(solve):
    """Every output of an equilibrium."""
    return functools.cache(lambda **values: model.outcomes(solve(**values), model.OUTPUTS))
