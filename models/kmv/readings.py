"""Other readings of the paper, tried on the two gaps: hand-to-mouth shares and the frontier."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import optimize

from sweep_models.kmv import calibration as cal
from sweep_models.kmv import grids, paths, published, welfare
from sweep_models.kmv.calibration import Array
from sweep_models.kmv.model import solve
from sweep_models.kmv.moments import Moments, moments
from sweep_models.kmv.parameters import Parameters
from sweep_models.kmv.steady_state import Finance, calibrate
from sweep_models.kmv.transition import Transition

PRINTED_TRANSACTION_SCALE = 0.32


def steady_moments(parameters: Parameters) -> Moments:
    finance = Finance(*(getattr(parameters, name) for name in Finance._fields))
    return moments(calibrate(grids.RESOLUTIONS[parameters.resolution], finance))


def scale_for_hand_to_mouth(parameters: Parameters) -> float:
    """Section 3.2.2's procedure: the transaction cost at which 40% live hand to mouth."""

    def miss(scale: float) -> float:
        share = steady_moments(parameters._replace(transaction_scale=scale)).hand_to_mouth
        return share - published.STEADY_STATE["hand_to_mouth"][1]

    return round(float(optimize.brentq(miss, parameters.transaction_scale, 1.0, xtol=0.005)), 2)


def lockdown_for_mobility(parameters: Parameters) -> Parameters:
    """Section 4.2's procedure: the lockdowns that halve workplace hours and social consumption."""

    def with_strengths(guess: Array) -> Parameters:
        return parameters._replace(workplace_lockdown=guess[0], social_lockdown=-np.expm1(guess[1]))

    def misses(guess: Array) -> list[float]:
        path = paths.economic_paths(solve(with_strengths(guess)))
        names = "workplace_hours", "social_consumption"
        return [path[name].min() + published.LOCKDOWN_FALL for name in names]

    start = [parameters.workplace_lockdown, np.log1p(-parameters.social_lockdown)]
    fit = optimize.root(misses, start, tol=1e-2, options={"eps": 1e-3})
    if not fit.success:
        raise RuntimeError(f"No lockdown was found that halves mobility: {fit.message}")
    return with_strengths(fit.x)


def cost_measures(transition: Transition) -> dict[str, float]:
    """The mean cost under each way of measuring it."""
    steady = transition.scenario.baseline.steady
    households, value = steady.households, welfare.value_at_onset(transition)
    income = welfare.monthly_income(steady)
    cash_income = income - cal.MONTH * cal.ILLIQUID_RETURN * households.shares[:, None, None, None]
    loss = welfare.equivalent_loss(steady, value)
    fearless_loss = welfare.equivalent_loss(steady, welfare.value_without_fear(transition))
    # The introduction speaks of a transfer that makes up for the pandemic; section 4, of a loss.
    slope = transition.plans.marginal_value[0].reshape(steady.shape)
    transfer = welfare.bonds_worth(steady.value, value, slope, households.bonds)
    transfer -= households.bonds[:, None, None]
    measures = {
        "default": loss / income,
        "compensating transfer": transfer / income,
        "unchanged tastes": fearless_loss / income,
        "income without illiquid returns": loss / cash_income,
        "unchanged tastes and that income": fearless_loss / cash_income,
    }
    return {name: float((steady.mass * cost).sum()) for name, cost in measures.items()}


def frontier_costs(parameters: Parameters, lengths: Collection[float]) -> list[dict[str, float]]:
    return [cost_measures(solve(parameters._replace(lockdown_months=months))) for months in lengths]
