"""The economic welfare cost of the pandemic to each household, and its distribution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_models.kmv import calibration as cal
from sweep_models.kmv import upwind
from sweep_models.kmv.calibration import Array
from sweep_models.kmv.choices import EFFORT_POWER
from sweep_models.kmv.steady_state import SteadyState
from sweep_models.kmv.transition import LINEAR_TOLERANCE, Transition

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
DECILES = tuple(range(1, 11))
SLICES = 7


class Costs(NamedTuple):
    mean: float
    quantile: Array
    by_occupation: Array
    by_decile: Array


def value_at_onset(transition: Transition) -> Array:
    return transition.plans.value[:1].reshape(transition.scenario.baseline.steady.shape)


def value_without_fear(transition: Transition) -> Array:
    """The value of the same consumption and hours to a household whose tastes did not change."""
    base, plans = transition.scenario.baseline, transition.plans
    households, states = base.steady.households, plans.value.shape[1]
    types = households.population.size
    system = upwind.new_system(states, households.bonds.size * types, types)
    toll, revision = np.zeros((2, states))
    for t in reversed(range(base.short_steps)):
        inverse_step = 1 / base.steps[t]
        upwind.switch_productivity(system, toll, households.switching, inverse_step)
        system.source[:states] += utility_lost_to_fear(transition, t).ravel()
        decay = inverse_step + households.discount_rate + cal.MORTALITY
        upwind.weigh_destinations(system, plans.share_move[t], plans.bond_move[t], decay)
        upwind.solve(system, toll, revision, LINEAR_TOLERANCE * states)
    return value_at_onset(transition) + toll.reshape(base.steady.shape)


def utility_lost_to_fear(transition: Transition, t: int) -> Array:
    economy, steady = transition.economy, transition.scenario.baseline.steady
    marginal_value = transition.plans.marginal_value[t].reshape(-1, steady.productivity.size)
    market_share = 1 / (1 + marginal_value * economy.terms.home_advantage[t])
    dullness = np.expm1(cal.SOCIAL_FEAR * economy.fear[t])
    social = 2 * cal.SOCIAL_WEIGHT * np.log(1 + market_share * dullness)

    onsite = economy.work.onsite_share[t]
    onsite, remote = onsite**EFFORT_POWER, (1 - onsite) ** EFFORT_POWER
    dread = np.exp(cal.WORKPLACE_FEAR * economy.fear[t])
    from_fear = 1 - ((onsite + remote) / (dread * onsite + remote)) ** (2 / EFFORT_POWER)
    strain = economy.terms.earning_power[t] * np.repeat(from_fear, steady.shape[-1]) / 2
    return np.asarray(social + strain * marginal_value**2)


def equivalent_loss(steady: SteadyState, value: Array) -> Array:
    """The loss of liquid wealth that would leave a household in the steady state with `value`."""
    bonds = steady.households.bonds
    return bonds[:, None, None] - bonds_worth(value, steady.value, steady.marginal_value, bonds)


def bonds_worth(target: Array, value: Array, marginal_value: Array, bonds: Array) -> Array:
    """The liquid wealth at which `value` reaches `target`, with the other states as they are.

    Most households have less than they would give up, and the paper does not say what debt would
    be worth to them. Values are continued below zero along their tangent.
    """
    reached = (value[:, None] <= target[:, :, None]).sum(axis=2)
    below = np.clip(reached - 1, 0, bonds.size - 2)
    low, high = np.take_along_axis(value, below, 1), np.take_along_axis(value, below + 1, 1)
    inside = bonds[below] + (target - low) / (high - low) * np.diff(bonds)[below]
    return np.where(reached > 0, inside, (target - value[:, :1]) / marginal_value[:, :1])


def monthly_income(steady: SteadyState) -> Array:
    """Earnings after tax, asset income and transfers, in the steady state."""
    households = steady.households
    interest = households.bonds[:, None, None] * np.c_[cal.LIQUID_RETURN + cal.LIQUID_WEDGE]
    returns = cal.ILLIQUID_RETURN * households.shares[:, None, None, None]
    earnings = (1 - cal.LABOUR_TAX) * steady.earnings
    return np.asarray(cal.MONTH * (earnings + interest + returns + cal.TRANSFER))


def costs(steady: SteadyState, value: Array) -> Costs:
    """In months of each household's own income, over the population before the pandemic."""
    cost, mass = equivalent_loss(steady, value) / monthly_income(steady), steady.mass
    by_occupation = (mass * cost).sum(axis=(0, 1, 3)) / mass.sum(axis=(0, 1, 3))

    cost, mass = cost.ravel(), mass.ravel()
    order = np.argsort(cost, kind="stable")
    quantiles = np.interp(QUANTILES, np.cumsum(mass[order]) - mass[order] / 2, cost[order])

    return Costs(float(mass @ cost), quantiles, by_occupation, _by_decile(steady, cost))


def _by_decile(steady: SteadyState, cost: Array) -> Array:
    """Means by decile of earnings.

    A level of productivity stands for a band around it. Its households are spread over the band,
    or else each decile would hold just one or two occupations.
    """
    log_earnings = np.log(steady.earnings)
    offsets = (np.arange(SLICES) + 0.5) / SLICES - 0.5
    spread = log_earnings[..., None] + np.gradient(log_earnings, axis=-1)[..., None] * offsets
    states = np.argsort(spread, axis=None) // SLICES
    mass = steady.mass.ravel()[states] / SLICES
    people, total = (np.append(0.0, np.cumsum(amount)) for amount in (mass, mass * cost[states]))
    return np.asarray(10 * np.diff(np.interp(np.linspace(0.0, 1.0, 11), people, total)))
