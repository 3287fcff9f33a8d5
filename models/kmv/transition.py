"""The perfect-foresight equilibrium after the virus arrives."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep_models import anderson
from sweep_models.kmv import calibration as cal
from sweep_models.kmv import economy as eco
from sweep_models.kmv import grids, household
from sweep_models.kmv.calibration import Array
from sweep_models.kmv.parameters import Parameters
from sweep_models.kmv.steady_state import Finance, calibrate, repeat_plans

TOLERANCE = 1e-4
MOST_PASSES = 60
MEMORY = 20
LINEAR_TOLERANCE = 1e-8
# The Jacobian only guides the iteration, so a few hundred states do for it.
SKETCH = (8, 7, 3)


class Setup(NamedTuple):
    baseline: eco.Baseline
    inverse_jacobian: Array


@dataclass(frozen=True)
class Transition:
    """`error` is the largest gap in any market at any date."""

    scenario: eco.Scenario
    guess: Array
    economy: eco.Economy
    plans: household.Plans
    error: float
    passes: int


@functools.lru_cache(maxsize=8)
def prepare(resolution: grids.Resolution, finance: Finance, short_months: int) -> Setup:
    """Calibrate the steady state, and linearise a sketch of the economy around its own."""
    steps = grids.time_steps(short_months, resolution.steps_per_month)
    short_steps = short_months * resolution.steps_per_month
    sketch = calibrate(grids.Resolution(*SKETCH, resolution.steps_per_month), finance)
    return Setup(
        eco.Baseline(calibrate(resolution, finance), steps, short_steps),
        np.linalg.inv(_jacobian(eco.Baseline(sketch, steps, short_steps))).astype(float),
    )


def solve_transition(
    setup: Setup, parameters: Parameters, start: Array | None = None
) -> Transition:
    """Newton's method with the steady state's Jacobian, corrected by Anderson mixing."""
    base = setup.baseline
    scenario = eco.make_scenario(base, parameters)
    guess = np.zeros(len(setup.inverse_jacobian)) if start is None else start.copy()
    plans = repeat_plans(base.steady.plans, base.steps.size)
    mixer = anderson.new_mixer(guess.size, MEMORY)
    for passes in range(1, MOST_PASSES + 1):
        economy, residual = _evaluate(scenario, guess, plans, LINEAR_TOLERANCE)
        excess_shares = np.cumsum(residual[eco.FUND :: eco.COLUMNS] * base.steps) / cal.FUND_VALUE
        error = float(np.abs(np.append(residual, excess_shares)).max())
        if error < TOLERANCE:
            return Transition(scenario, guess, economy, plans, error, passes)
        if not np.isfinite(error):
            # The mixer steps back, but the plans are spoilt as first guesses.
            plans = repeat_plans(base.steady.plans, base.steps.size)
        anderson.mix(mixer, guess, -setup.inverse_jacobian @ residual, 1.0)
    raise RuntimeError(f"Markets are still {error:.1e} from clearing after {MOST_PASSES} passes.")


@np.errstate(all="ignore")
def _evaluate(
    scenario: eco.Scenario, guess: Array, plans: household.Plans, tolerance: float
) -> tuple[eco.Economy, Array]:
    economy = eco.solve_economy(scenario, guess)
    households = scenario.baseline.steady.households
    household.solve_values(households, economy.terms, plans, tolerance)
    household.move_distribution(households, economy.terms.step, plans, tolerance)
    totals = household.add_up(households, economy.terms, plans)
    return economy, eco.residual(scenario, guess, economy, totals)


def _jacobian(base: eco.Baseline) -> Array:
    calm = Parameters(
        lockdown_months=0.0,
        initial_infectious=0.0,
        vaccine_month=0.0,
        transaction_scale=base.steady.finance.transaction_scale,
    )
    scenario = eco.make_scenario(base, calm)
    plans = repeat_plans(base.steady.plans, base.steps.size)
    nudges = 1e-4 * np.eye(base.steps.size * eco.COLUMNS + 1)
    _, at_rest = _evaluate(scenario, 0 * nudges[0], plans, 1e-10)
    columns = [_evaluate(scenario, nudge, plans, 1e-10)[1] - at_rest for nudge in nudges]
    return np.transpose(columns) / 1e-4
