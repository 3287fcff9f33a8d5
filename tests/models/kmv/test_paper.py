"""The paper's headline figures, on the standard grid."""

import functools

import pytest

from sweep_models.kmv import readings
from sweep_models.kmv.moments import moments
from sweep_models.kmv.parameters import Parameters


@pytest.fixture
def standard(results):
    return functools.partial(results, resolution="standard")


def test_naive_epidemic(results):
    naive = results(lockdown_months=0.0, learning=0.0, activity_elasticity=0.0)
    assert naive["deaths"] == pytest.approx(1.6, abs=0.05)


def test_laissez_faire(standard):
    ours = standard(lockdown_months=0.0)
    assert ours["deaths"] == pytest.approx(0.3, abs=0.04)
    assert ours["income_trough"][[4, 1, 0]] == pytest.approx([-35, -6, -23], abs=3)


def test_lockdown_and_cares(standard):
    lockdown, cares = standard(), standard(cares=True)
    assert lockdown["cost_mean"] == pytest.approx(3.4, abs=0.3)
    assert cares["cost_mean"] < lockdown["cost_mean"]
    assert cares["debt_increase"] == pytest.approx(12, abs=2)


def test_steady_state(solve):
    ours = moments(solve(resolution="standard").scenario.baseline.steady)
    assert ours.poor_hand_to_mouth == pytest.approx(14, abs=4)
    assert ours.liquid_wealth == pytest.approx(58, abs=5)
    assert ours.remote_share == pytest.approx(10, abs=0.5)


def test_without_annuities_the_printed_preferences_meet_their_targets():
    ours = readings.steady_moments(Parameters(annuities=False))
    assert ours.discount_rate == pytest.approx(2.5, abs=0.15)
    assert ours.market_hours == pytest.approx(0.34, abs=0.01)
    assert ours.home_hours == pytest.approx(0.18, abs=0.01)


def test_other_measures_of_cost_are_ordered(solve, results):
    measures = readings.cost_measures(solve())
    assert measures["default"] == pytest.approx(results()["cost_mean"])
    assert measures["unchanged tastes"] == pytest.approx(results()["cost_mean_without_fear"])
    # Values are concave in wealth, so making up for a loss takes more than it would to match it.
    assert measures["default"] < measures["compensating transfer"] < 1.1 * measures["default"]
