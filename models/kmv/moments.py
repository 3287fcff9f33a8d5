"""Statistics of the steady state that the paper reports and the calibration does not target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_models.kmv import calibration as cal
from sweep_models.kmv.calibration import Array
from sweep_models.kmv.steady_state import SteadyState, usual_work


class Moments(NamedTuple):
    """Rates and shares are percentages, and hours are shares of the time endowment."""

    discount_rate: float
    hand_to_mouth: float
    poor_hand_to_mouth: float
    median_liquid_wealth: float
    liquid_wealth: float
    net_recipients: float
    market_hours: float
    remote_share: float
    home_hours: float


def moments(steady: SteadyState) -> Moments:
    households, mass, work = steady.households, steady.mass, usual_work()
    by_wealth = mass.sum(axis=(2, 3))
    by_bonds = by_wealth.sum(axis=0)
    few_bonds, few_shares = _share_below(households.bonds), _share_below(households.shares)
    median = np.interp(0.5, np.append(0.0, np.cumsum(by_bonds)), _cell_edges(households.bonds))

    effort = (mass * steady.marginal_value * steady.productivity).sum(axis=(0, 1, 3))
    hours = (1 - cal.LABOUR_TAX) * steady.wages * work.hours * effort
    home_share = 1 - 1 / (1 + steady.marginal_value * steady.terms.home_advantage[0])
    return Moments(
        discount_rate=400 * households.discount_rate,
        hand_to_mouth=100 * float(by_bonds @ few_bonds),
        poor_hand_to_mouth=100 * float(few_shares @ by_wealth @ few_bonds),
        median_liquid_wealth=float(median) / cal.DOLLAR,
        liquid_wealth=100 * steady.liquid_wealth / 4,
        net_recipients=100 * mass[cal.LABOUR_TAX * steady.earnings < cal.TRANSFER].sum(),
        market_hours=hours.sum(),
        remote_share=100 * (1 - hours @ work.onsite_share / hours.sum()),
        home_hours=cal.SOCIAL_WEIGHT / cal.HOME_WEIGHT * (mass * home_share).sum(),
    )


def _cell_edges(grid: Array) -> Array:
    return np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])


def _share_below(grid: Array) -> Array:
    """How much of the cell around each grid point lies under the hand-to-mouth limit."""
    edges = _cell_edges(grid)
    return np.asarray(np.clip((cal.HAND_TO_MOUTH_LIMIT - edges[:-1]) / np.diff(edges), 0.0, 1.0))
