"""The household problem (5) to (8): values backward in time, the distribution forward.

Illiquid wealth is counted in shares of the fund that are worth 1 in the steady state, so a fall in
their price moves nobody on the grid. A type is an occupation and a level of productivity. Steps
are implicit in wealth and explicit in productivity, so the steady state is the same for any step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import sweep
from sweep_models.kmv import upwind
from sweep_models.kmv.calibration import MORTALITY, TRANSACTION_FLOOR, Array
from sweep_models.kmv.choices import flow_utility, social_spending
from sweep_models.kmv.saving import Account, Row, plan_row

# Marginal values at which nobody would save, or dissave: they keep households on the grid.
LEAST_MARGINAL_VALUE = 1e-5
MOST_MARGINAL_VALUE = 1e4


class Households(NamedTuple):
    """What does not change over time. `population` and `liquid_return` are by type."""

    shares: Array
    bonds: Array
    switching: Array
    reverse_switching: Array
    population: Array
    liquid_return: Array
    discount_rate: float
    transaction_convexity: float


class Terms(NamedTuple):
    """What households take as given, by step; the first two also by type."""

    earning_power: Array
    transfer: Array
    home_advantage: Array
    share_price: Array
    share_yield: Array
    transaction_scale: Array
    step: Array


class Plans(NamedTuple):
    """By step and state. `value` and `mass` are at the steps' boundaries, so have one more row.

    A pass overwrites its arrays, and uses what they held as its first guess.
    """

    value: Array
    mass: Array
    marginal_value: Array
    share_move: Array
    bond_move: Array


@sweep.kernel
def solve_values(households: Households, terms: Terms, plans: Plans, tolerance: float) -> None:
    """Work back from the last row of `plans.value`, and record the choices on the way."""
    types, states = households.population.size, plans.value.shape[1]
    system = upwind.new_system(states, households.bonds.size * types, types)
    revision = np.zeros(states)
    for t in range(terms.step.size - 1, -1, -1):
        inverse_step = 1.0 / terms.step[t]
        _choose(households, terms, plans, t)
        upwind.switch_productivity(system, plans.value[t + 1], households.switching, inverse_step)
        _add_utility(
            system, plans.marginal_value[t], terms.home_advantage[t], terms.earning_power[t]
        )
        decay = inverse_step + households.discount_rate + MORTALITY
        upwind.weigh_destinations(system, plans.share_move[t], plans.bond_move[t], decay)
        upwind.solve(system, plans.value[t], revision, tolerance * states)


@sweep.kernel
def move_distribution(households: Households, steps: Array, plans: Plans, tolerance: float) -> None:
    """Work forward from the first row of `plans.mass`. The dead return with no wealth."""
    types, states = households.population.size, plans.mass.shape[1]
    system = upwind.new_system(states, households.bonds.size * types, types)
    revision = np.zeros(states)
    for t in range(steps.size):
        inverse_step = 1.0 / steps[t]
        upwind.switch_productivity(
            system, plans.mass[t], households.reverse_switching, inverse_step
        )
        for kind in range(types):
            system.source[kind] += MORTALITY * households.population[kind]
        decay = inverse_step + MORTALITY
        upwind.weigh_origins(system, plans.share_move[t], plans.bond_move[t], decay)
        upwind.solve(system, plans.mass[t + 1], revision, tolerance)


@sweep.kernel
def add_up(households: Households, terms: Terms, plans: Plans) -> tuple[Array, Array, Array]:
    """By step: the sum of marginal values by type, social spending, and shares held at its end."""
    steps, types = terms.earning_power.shape
    row = households.bonds.size * types
    marginal_values, spending, shares = np.zeros((steps, types)), np.zeros(steps), np.zeros(steps)
    for t in range(steps):
        weighted, spent, held = np.zeros(row), np.zeros(row), np.zeros(row)
        advantage = terms.home_advantage[t]
        for a, holding in enumerate(households.shares):
            mass, value = plans.mass[t + 1, a * row :], plans.marginal_value[t, a * row :]
            for i in range(row):
                weighted[i] += mass[i] * value[i]
                spent[i] += mass[i] * social_spending(value[i], advantage)
                held[i] += mass[i] * holding
        for i in range(row):
            marginal_values[t, i % types] += weighted[i]
            spending[t] += spent[i]
            shares[t] += held[i]
    return marginal_values, spending, shares


@sweep.kernel
def _add_utility(
    system: upwind.System, marginal_value: Array, advantage: float, earning_power: Array
) -> None:
    power = np.empty(system.row)
    for b in range(system.row // system.types):
        for kind in range(system.types):
            power[b * system.types + kind] = earning_power[kind]
    for first in range(0, marginal_value.size, system.row):
        source, value = system.source[first:], marginal_value[first:]
        for i in range(system.row):
            source[i] += flow_utility(value[i], advantage, power[i])


@sweep.kernel
def _choose(households: Households, terms: Terms, plans: Plans, t: int) -> None:
    """The choices of step `t`, from the values at its end."""
    shares, bonds, types = households.shares, households.bonds, households.population.size
    size = bonds.size * types
    price, scale = terms.share_price[t], terms.transaction_scale[t]
    convexity = households.transaction_convexity
    work = np.zeros((7, size + types))
    unearned, power, bond_slope, per_bond_gap = work[0], work[1], work[2], work[3]
    slope_above, slope_below = work[4], work[5]
    slope_above[:] = math.inf
    bond_slope[:types] = MOST_MARGINAL_VALUE
    bond_slope[size:] = LEAST_MARGINAL_VALUE
    for b in range(bonds.size):
        for kind in range(types):
            i = b * types + kind
            unearned[i] = terms.transfer[t, kind] + households.liquid_return[kind] * bonds[b]
            power[i] = terms.earning_power[t, kind]
            per_bond_gap[i] = 1.0 / (bonds[b] - bonds[b - 1]) if b > 0 else 0.0
    bond_slope_above, per_bond_gap_above = bond_slope[types:], per_bond_gap[types:]

    flows = np.empty((4, size))
    saving, deposit = flows[0], flows[1]
    per_gap_above = 0.0
    for a in range(shares.size):
        top = a == shares.size - 1
        per_gap_below = per_gap_above
        per_gap_above = 0.0 if top else 1.0 / (price * (shares[a + 1] - shares[a]))
        value = plans.value[t + 1, a * size :]
        more_shares, more_bonds = value[0 if top else size :], value[types:]
        slope_above, slope_below = slope_below, slope_above
        for i in range(size):
            slope_above[i] = max(more_shares[i] - value[i], 0.0) * per_gap_above
        for i in range(size - types):
            slope = (more_bonds[i] - value[i]) * per_bond_gap_above[i]
            bond_slope_above[i] = max(slope, LEAST_MARGINAL_VALUE)

        payout = terms.share_yield[t] * price * shares[a]
        base = max(price * shares[a], TRANSACTION_FLOOR)
        resting_cost = -math.copysign(scale * convexity, payout)
        resting_cost *= (abs(payout) / base) ** (convexity - 1.0)
        plan_row(
            Row(
                unearned,
                power,
                slope_above,
                slope_below,
                bond_slope_above,
                bond_slope,
                terms.home_advantage[t],
            ),
            Account(base, scale, convexity, resting_cost),
            plans.marginal_value[t, a * size :],
            flows,
        )
        share_move, bond_move = plans.share_move[t, a * size :], plans.bond_move[t, a * size :]
        for i in range(size):
            drift = payout + deposit[i]
            share_move[i] = drift * (per_gap_above if drift > 0.0 else per_gap_below)
        for i in range(size):
            above, below = per_bond_gap_above[i], per_bond_gap[i]
            bond_move[i] = saving[i] * (above if saving[i] > 0.0 else below)
