"""The model as a sweep sees it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import sweep
from sweep_models.ert.epidemic import (
    Transmission,
    calibrate_transmission,
    outbreak,
    spread_unnoticed,
)
from sweep_models.ert.household import Path
from sweep_models.ert.markets import Setting
from sweep_models.ert.outcomes import OUTPUTS, Solution, outcomes
from sweep_models.ert.parameters import FIRST_AWARE_WEEK, Parameters
from sweep_models.ert.policy import policy_paths
from sweep_models.ert.steady_state import Economy, paper_economy, steady_state
from sweep_models.ert.transition import solve


class Calibration(NamedTuple):
    economy: Economy
    transmission: Transmission
    outbreak: Path


def calibrate(high_income_share: float, subsistence: float, attack_rate: float) -> Calibration:
    """Transmission is calibrated in the paper's economy, so other economies face the same virus."""
    economy = steady_state(high_income_share, subsistence)
    transmission = calibrate_transmission(paper_economy(), attack_rate)
    return Calibration(economy, transmission, outbreak(economy))


def equilibrium(calibration: Calibration, parameters: Parameters, least_weeks: int = 0) -> Solution:
    """Solve over at least `least_weeks`, and always for as long as the epidemic lasts."""
    setting = Setting(
        calibration.economy,
        calibration.transmission,
        (float(parameters.fatality_low), float(parameters.fatality_high)),
        float(parameters.utility_of_life),
        bool(parameters.flexible_wages),
    )
    policy = policy_paths(parameters)
    unaware = spread_unnoticed(
        calibration.outbreak, setting.transmission, setting.fatality, FIRST_AWARE_WEEK - 1
    )
    least_weeks = max(least_weeks, parameters.report_week, parameters.path_weeks)
    return Solution(setting, policy, unaware, solve(unaware[-1], setting, policy, least_weeks))


@sweep.model(parameters=Parameters, outputs=OUTPUTS, setup=calibrate, cost=0.0006)
def simulate(setup: Calibration, wanted: Collection[str], **values: Any) -> dict[str, Any]:
    """Eichenbaum, Rebelo and Trabandt (2021): containment and transfers, for rich and poor."""
    parameters = Parameters(**values)
    return outcomes(equilibrium(setup, parameters), parameters, wanted)
