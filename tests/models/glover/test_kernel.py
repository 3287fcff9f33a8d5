"""The kernel against the plain equations, and its independence of the batch."""

import numpy as np
import pytest

from sweep_models.glover import simulate
from sweep_models.glover.layout import PLAN_ROWS, Plan, read_plan
from sweep_models.glover.model import OUTPUTS, PATH_DAYS, outcomes
from sweep_models.glover.optimal import optimal_path
from sweep_models.glover.parameters import Parameters
from sweep_models.glover.timeline import follow, plans_of, states_on_12_april
from sweep_models.glover.welfare import reopening

CASES = {
    "default": {},
    "gradual, with free transfers": {"speed": -0.005, "days": 300, "transfer_cost": 0},
    "abrupt": {"mitigation": 1, "speed": -10, "days": 41.3, "transfer_cost": 100},
    "a wave from almost nothing": {"mitigation": 1, "days": 1000},
    "a wave cut off": {"mitigation": 0.9, "speed": -0.02, "days": 650, "horizon_days": 730},
    "near herd immunity": {"mitigation": 0.3, "speed": -0.02, "days": 300},
    "vaccine": {"days": 200, "vaccine": True},
    "late vaccine": {"mitigation": 0.7, "days": 420, "vaccine": True, "vaccine_day": 610.5},
    "antibody tests": {"days": 250, "antibody_tests": True, "early_mitigation": 0},
    "shielding": {"shield_old": True, "value_of_life": 20},
    "no distancing and no beds": {"contact_scale": 1, "hospital_capacity": 0},
}


def assert_close(results, reference):
    np.testing.assert_allclose(results["deaths"], reference["deaths"], rtol=1e-4)
    for name in ("never_infected", "output_loss", "gain", "welfare"):
        np.testing.assert_allclose(results[name], reference[name], rtol=1e-4, atol=5e-4)


def across_the_bounds(count):
    """Random points, each parameter often at a bound or at its default."""
    random = np.random.default_rng(0)
    values = {}
    for name, default in Parameters._field_defaults.items():
        if isinstance(default, bool):
            values[name] = random.random(count) < 0.4
            continue
        declared = Parameters.__annotations__[name].__metadata__[0]
        low, high = declared.minimum, declared.maximum
        inside = random.uniform(low, high, count)
        if name == "speed":
            inside = -np.exp(random.uniform(np.log(-high), np.log(-low), count))
        kind = random.choice(4, count, p=[0.1, 0.1, 0.3, 0.5])
        values[name] = np.choose(kind, [low, high, default, inside]).astype(float)
    return values


@pytest.mark.parametrize("values", CASES.values(), ids=CASES)
def test_agrees_with_solve_ivp_on_the_plain_equations(plain, values):
    results = {name: value[0] for name, value in simulate(**values).items()}
    assert_close(results, plain.solve(**values))


def test_a_tighter_tolerance_changes_little_anywhere_within_the_bounds():
    values = across_the_bounds(2000)
    plans, states = plans_of(**values), states_on_12_april(values["early_mitigation"])
    follow(states, plans, 0, tolerance=1e-9)
    assert_close(simulate(**values), outcomes(states, plans, reopening(values)))


def test_no_digit_depends_on_the_other_points_in_the_call():
    values = across_the_bounds(101)
    together = simulate(**values)
    for chosen in (np.arange(101)[::-1], [7, 7, 3, 7, 100], *np.arange(0, 101, 5)[:, None]):
        apart = simulate(**{name: column[chosen] for name, column in values.items()})
        for name, result in apart.items():
            np.testing.assert_array_equal(result, together[name][chosen])


def test_paths_do_not_depend_on_the_batch_or_change_other_outputs():
    values = across_the_bounds(40)
    everything = simulate(**values, wanted=OUTPUTS)
    for name, result in simulate(**values).items():
        np.testing.assert_array_equal(result, everything[name])
    last = simulate(**{name: column[-1:] for name, column in values.items()}, wanted=OUTPUTS)
    for name in OUTPUTS:
        np.testing.assert_array_equal(last[name][0], everything[name][-1])


def test_health_paths_agree_with_solve_ivp(plain):
    values = {"days": 150, "shield_old": True, "vaccine": True, "vaccine_day": 240.5}
    path = simulate(**values, wanted={"health_path"})["health_path"][0]
    for day in (0, 100, 300):
        expected = plain.health_on(day, **values)
        np.testing.assert_allclose(path[PATH_DAYS.index(day)], expected, rtol=1e-4, atol=1e-6)


def test_consumption_uses_up_output():
    paths = simulate(mitigation=0.8, wanted=OUTPUTS)
    workers = paths["output_path"][0] * 0.85 / 100
    others = 1 - paths["health_path"][0, :, -1] / 330 - workers
    at_work, out_of_work = paths["consumption_path"][0].T
    transfers = others * out_of_work
    spent = workers * at_work + transfers + 3.51 / 2 * transfers**2 / workers
    np.testing.assert_allclose(spent, workers - 50 * Parameters().hospital_capacity)  # eq. (17)


def test_mitigation_is_half_lifted_after_the_given_days():
    path = simulate(mitigation=0.8, days=60, wanted={"mitigation_path"})["mitigation_path"][0]
    days = [PATH_DAYS.index(day) for day in (-1, 0, 60, 200)]
    np.testing.assert_allclose(path[days], [0.45, 0.8, 0.4, 0], atol=1e-9)


def test_reopening_gains_nothing_over_itself():
    values = across_the_bounds(200) | {"mitigation": 0.0, "shield_old": False}
    np.testing.assert_allclose(simulate(**values)["gain"], 0, atol=2e-3)


def test_a_point_that_cannot_be_integrated_raises():
    states = states_on_12_april(np.full(2, 0.45))
    with pytest.raises(ArithmeticError, match="could not meet 1e-06 on day 0"):
        follow(states, plans_of(transfer_cost=[1.0, np.nan]), 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [("speed", 0.5), ("mitigation", 1.01), ("horizon_days", 100.0), ("days", np.nan)],
)
def test_a_direct_call_outside_the_bounds_is_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} is {value}; give a number from"):
        simulate(**{name: [Parameters._field_defaults[name], value]})
    with pytest.raises(ValueError, match=f"{name} is {value}; give a number from"):
        optimal_path(Parameters(**{name: value}))


def test_plans_are_read_in_the_order_of_their_fields():
    rows = np.arange(float(PLAN_ROWS))
    assert read_plan.py_func(rows, 0, 1) == Plan(*rows)
