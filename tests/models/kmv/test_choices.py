"""The closed forms against direct maximisation of eqs. (20) to (22)."""

import numpy as np
import pytest
from scipy import optimize

from sweep_models.kmv import calibration as cal
from sweep_models.kmv import choices, welfare


def utility(regular, social, home, onsite, remote, fear):
    composite = (np.exp(-cal.SOCIAL_FEAR * fear) * np.sqrt(social) + np.sqrt(home)) ** 2
    power = 1 + 1 / cal.REMOTE_ELASTICITY
    effort = (np.exp(cal.WORKPLACE_FEAR * fear) * onsite**power + remote**power) ** (1 / power)
    pleasure = np.log(regular) + cal.SOCIAL_WEIGHT * np.log(composite)
    return pleasure - cal.HOME_WEIGHT * home - cal.WORK_WEIGHT * effort**2 / 2


@pytest.mark.parametrize(
    ("value", "wage", "price", "fear", "flexibility", "limit", "tax"),
    [
        (2.0, 1.5, 2.0, 0.0, 0.99, 1.0, 0.0),
        (0.3, 4.0, 1.0, 0.002, 0.99, 1.0, 0.0),
        (6.0, 0.7, 2.6, 0.03, 0.10, 1.0, 0.3),
        (2.0, 1.5, 3.0, 0.01, 0.10, 0.4, 0.0),
        (1.0, 2.0, 2.0, 0.0, 0.69, 1.0, 0.3),
    ],
)
def test_static_choices(value, wage, price, fear, flexibility, limit, tax):
    def parts(choice):
        regular, social, home, hours, share = choice
        pay = wage * hours * ((1 - tax) * share + flexibility * (1 - share))
        felt = utility(regular, social, home, share * hours, (1 - share) * hours, fear)
        return felt, pay - regular - price * social

    best = optimize.minimize(
        lambda choice: -np.dot(parts(choice), [1, value]),
        [0.5, 0.2, 0.2, 0.3, limit / 2],
        bounds=[(1e-6, 20)] * 4 + [(0, limit)],
        method="SLSQP",
        jac="3-point",
        options={"ftol": 1e-15, "maxiter": 500},
    ).x

    work = choices.choose_work(flexibility, fear, limit, tax)
    advantage = choices.home_advantage(price, fear)
    social = choices.social_spending(value, advantage) / price
    ours = [1 / value, social, work.hours * value * wage, work.onsite_share]
    assert ours == pytest.approx(best[[0, 1, 3, 4]], abs=2e-5)
    constant = cal.SOCIAL_WEIGHT * np.log(cal.SOCIAL_WEIGHT / cal.HOME_WEIGHT)
    felt = choices.flow_utility(value, advantage, wage**2 * work.hours * work.take_home)
    assert felt + constant == pytest.approx(parts(best)[0], abs=1e-4)


@pytest.mark.parametrize("premium", [-0.6, -0.05, 0.0, 0.2, 1.5])
def test_deposit(premium):
    scale, convexity = 0.465, 1.27
    best = optimize.minimize_scalar(
        lambda rate: scale * abs(rate) ** convexity - premium * rate,
        bounds=(-100, 100),
        options={"xatol": 1e-12},
    )
    ours = choices.deposit_rate(premium, scale, convexity)
    assert ours == pytest.approx(best.x, rel=1e-6, abs=1e-9)


def test_value_without_fear_counts_the_same_choices_at_usual_tastes(solve):
    transition, t = solve(), 2
    economy, steady = transition.economy, transition.scenario.baseline.steady
    value = transition.plans.marginal_value[t].reshape(steady.shape)
    price = steady.social_price * economy.clearing.social_price[t]
    spending = cal.SOCIAL_WEIGHT / (value * (1 + value * economy.terms.home_advantage[t]))
    home = (cal.SOCIAL_WEIGHT - value * spending) / cal.HOME_WEIGHT
    per_level = economy.net_of_tax[t] * economy.wages[t] * steady.wages * economy.work.hours[t]
    hours = value * per_level[:, None] * steady.productivity
    onsite = hours * economy.work.onsite_share[t, :, None]
    bundle = (1 / value, spending / price, home, onsite, hours - onsite)

    toll = utility(*bundle, 0.0) - utility(*bundle, economy.fear[t])
    assert toll.min() > 0
    assert welfare.utility_lost_to_fear(transition, t).ravel() == pytest.approx(toll.ravel())
