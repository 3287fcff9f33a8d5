"""Saving and deposits at each grid point, given the slopes of the value function.

The scheme is upwind in the net drift of each asset. Where neither slope in liquid wealth agrees
with the drift that it implies, the household neither saves nor dissaves, and its marginal value of
cash is the one that balances its budget. The borrowing limit (8) is a case of this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import sweep
from sweep_models.kmv.calibration import SOCIAL_WEIGHT, Array
from sweep_models.kmv.choices import deposit_rate, inlined, social_spending

BUDGET_TOLERANCE = 1e-9
MOST_ROUNDS = 200


class Account(NamedTuple):
    """Eq. (20) at one level of illiquid wealth. At `resting_cost`, just the yield is withdrawn."""

    base: float
    scale: float
    convexity: float
    resting_cost: float


class Row(NamedTuple):
    """The states with one level of illiquid wealth. Slopes are per unit of goods."""

    unearned: Array
    earning_power: Array
    share_slope_above: Array
    share_slope_below: Array
    bond_slope_above: Array
    bond_slope_below: Array
    home_advantage: float


@inlined
def _budget(row: Row, i: int, account: Account, marginal_value: float) -> tuple[float, ...]:
    """Eq. (6) at the best choices: liquid saving, the deposit, and saving's slope in the value."""
    consumption = 1.0 / marginal_value
    cost_above = row.share_slope_above[i] * consumption - 1.0
    cost_below = row.share_slope_below[i] * consumption - 1.0
    resting = account.resting_cost
    marginal_cost = cost_above if cost_above > resting else min(cost_below, resting)
    deposit = account.base * deposit_rate(marginal_cost, account.scale, account.convexity)
    outlay = deposit * (1.0 + marginal_cost * (1.0 / account.convexity))
    social = social_spending(marginal_value, row.home_advantage)
    earnings = row.earning_power[i] * marginal_value
    saving = row.unearned[i] + earnings - consumption - social - outlay

    response = earnings + consumption + social * (2.0 - social * marginal_value / SOCIAL_WEIGHT)
    if marginal_cost != resting and marginal_cost != 0.0:
        response += deposit * (1.0 + marginal_cost) ** 2 / (marginal_cost * (account.convexity - 1))
    return saving, deposit, response * consumption


@sweep.kernel
def plan_row(row: Row, account: Account, marginal_value: Array, flows: Array) -> None:
    """Fill `flows[0]` with saving and `flows[1]` with deposits; `marginal_value` holds a guess."""
    saving, deposit, low, high = flows[0], flows[1], flows[2], flows[3]
    _evaluate(row, account, row.bond_slope_above, saving, deposit)
    _evaluate(row, account, row.bond_slope_below, low, high)
    balanced = np.empty(saving.size, np.int64)
    count = 0
    for i in range(saving.size):
        if saving[i] > 0.0:
            marginal_value[i] = row.bond_slope_above[i]
        elif low[i] < 0.0:
            marginal_value[i], saving[i], deposit[i] = row.bond_slope_below[i], low[i], high[i]
        else:
            low[i], high[i], saving[i] = row.bond_slope_above[i], row.bond_slope_below[i], 0.0
            marginal_value[i] = min(max(marginal_value[i], low[i]), high[i])
            balanced[count] = i
            count += 1

    # One Newton step for every open state at a time, so that the processor overlaps them.
    for attempt in range(MOST_ROUNDS):
        still_open = 0
        for position in range(count):
            i = balanced[position]
            surplus, deposit[i], slope = _budget(row, i, account, marginal_value[i])
            if not abs(surplus) > BUDGET_TOLERANCE:
                continue
            if surplus > 0.0:
                high[i] = marginal_value[i]
            else:
                low[i] = marginal_value[i]
            trial = marginal_value[i] - surplus / slope
            # Newton's method can cycle around the kinks, even inside its bracket.
            if not low[i] < trial < high[i] or (attempt > 4 and attempt % 2 == 1):
                trial = math.sqrt(low[i] * high[i])
            marginal_value[i] = trial
            balanced[still_open] = i
            still_open += 1
        count = still_open
        if count == 0:
            break


@sweep.kernel
def _evaluate(
    row: Row, account: Account, marginal_value: Array, saving: Array, deposit: Array
) -> None:
    for i in range(saving.size):
        saving[i], deposit[i], _ = _budget(row, i, account, marginal_value[i])
