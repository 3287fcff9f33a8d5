"""Grids for wealth, productivity and time."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sweep_models.kmv.calibration import JUMP_RATE, JUMP_SD, MEAN_REVERSION, MONTH, Array

HORIZON = 30 * 12 * MONTH
LONGEST_STEP = 12 * MONTH
STEP_GROWTH = 1.3


class Resolution(NamedTuple):
    illiquid_points: int
    liquid_points: int
    productivity_points: int
    steps_per_month: int


RESOLUTIONS = {
    "coarse": Resolution(16, 12, 3, 1),
    "standard": Resolution(40, 24, 5, 2),
    "fine": Resolution(60, 36, 7, 3),
}


class Productivity(NamedTuple):
    """A Markov chain for each occupation: arrays are indexed by occupation, then by state."""

    levels: Array
    generator: Array
    stationary: Array


def wealth_grid(points: int, scale: float, top: float) -> Array:
    """From 0 to `top`: evenly spaced well below `scale`, and geometrically above it."""
    return scale * np.expm1(np.linspace(0.0, math.log1p(top / scale), points))


def productivity_chains(points: int) -> Productivity:
    chains = [
        _jump_drift_chain(points, *process)
        for process in zip(JUMP_RATE, JUMP_SD, MEAN_REVERSION, strict=True)
    ]
    return Productivity(*map(np.array, zip(*chains, strict=True)))


def _jump_drift_chain(
    points: int, jump_rate: float, jump_sd: float, reversion: float
) -> tuple[Array, Array, Array]:
    """Table 6's process for log wages, with its exact autocorrelation and stationary variance.

    A jump adds to the log wage, as in the paper's equation. The words beside it say that a jump
    replaces the log wage, but then the estimates would not give the moments in the same table.
    """
    nodes = np.arange(points) - points // 2
    variance = jump_rate * jump_sd**2 / (2 * reversion)
    spacing = 1.6 * math.sqrt(variance / nodes[-1])
    jump = NormalDist(0.0, jump_sd / spacing)
    generator = np.empty((points, points))
    for state, node in enumerate(nodes):
        edges = [jump.cdf(edge - node) for edge in nodes[:-1] + 0.5]
        generator[state] = jump_rate * np.diff([0.0, *edges, 1.0])
        # Jumps that the ends of the grid cut short already pull towards the middle.
        pull = -np.sign(node) * (generator[state] @ (nodes - node))
        shortfall = reversion * abs(node) - pull
        generator[state, state - np.sign(node)] += max(shortfall, 0.0)
    generator -= np.diag(generator.sum(axis=1))

    stationary = np.linalg.solve(generator.T + 1.0, np.ones(points)).astype(float)
    levels = np.exp(nodes * math.sqrt(variance / (stationary @ nodes**2)))
    return levels / (stationary @ levels), generator, stationary


def time_steps(short_months: int, steps_per_month: int) -> Array:
    """Equal steps for `short_months`, then longer and longer ones up to the horizon."""
    steps = [MONTH / steps_per_month] * (short_months * steps_per_month)
    while sum(steps) < HORIZON:
        steps.append(min(STEP_GROWTH * steps[-1], LONGEST_STEP))
    return np.array(steps)
