"""Lockdowns, Pigouvian taxes and the CARES Act as paths: each is its mean over each step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_models.kmv import calibration as cal
from sweep_models.kmv.calibration import MONTH, Array
from sweep_models.kmv.markets import Restrictions
from sweep_models.kmv.parameters import Parameters

# Months since 1 March 2020.
LOCKDOWN_START = 1.0
CARES_START = 1.5
CHECKS_END = 3.0
CARES_END = 5.0
REPAYMENT_START = 24.0

# Shorter lockdowns are lifted faster, so that one of no length is no lockdown.
FULL_RELEASE_AFTER = 2.0

# A week's benefit is half of earnings up to a typical state's cap, plus the Act's supplement.
REPLACEMENT_RATE = 0.5
BENEFIT_CAP = 500 * cal.DOLLAR / cal.WEEK
BENEFIT_SUPPLEMENT = 600 * cal.DOLLAR / cal.WEEK


class Fiscal(NamedTuple):
    """`repayment` is the shape of the later rise in the labour tax."""

    check: Array
    insurance: Array
    wage_subsidy: Array
    profit_subsidy: Array
    transaction_scale: Array
    repayment: Array


def restrictions(parameters: Parameters, steps: Array) -> Restrictions:
    length = parameters.lockdown_months
    release = parameters.release_months * min(length / FULL_RELEASE_AFTER, 1.0)
    strength = _in_force(steps, LOCKDOWN_START, LOCKDOWN_START + length, release)
    bound = _among("SF", "SR", *(() if parameters.exempt_regular_sector else ("CF", "CR")))
    return Restrictions(
        onsite_limit=1 - parameters.workplace_lockdown * np.outer(strength, bound),
        social_capacity=1 - parameters.social_lockdown * strength,
        social_tax=parameters.social_tax * strength,
        workplace_tax=parameters.workplace_tax * strength,
    )


def fiscal(parameters: Parameters, steps: Array) -> Fiscal:
    act = parameters.cares * _in_force(steps, CARES_START, CARES_END)
    checks = parameters.cares * _in_force(steps, CARES_START, CHECKS_END)
    subsidies = parameters.paycheck_protection * cal.NATIONAL_BILLION / 2
    subsidy_flow = act * subsidies / ((CARES_END - CARES_START) * MONTH)
    years = np.maximum((np.cumsum(steps) - steps / 2) / MONTH - REPAYMENT_START, 0.0) / 12
    return Fiscal(
        check=checks
        * parameters.stimulus_check
        * cal.DOLLAR
        / ((CHECKS_END - CARES_START) * MONTH),
        insurance=act * parameters.unemployment_insurance,
        wage_subsidy=subsidy_flow / cal.WAGE_BILLS.sum(),
        profit_subsidy=subsidy_flow / cal.PROFIT_SHARE,
        transaction_scale=parameters.transaction_scale * (1 - parameters.withdrawal_relief * act),
        repayment=-np.expm1(-years) * np.exp(-parameters.repayment_rate * years),
    )


def rebate_shares(parameters: Parameters, usual_earnings: Array, population: Array) -> Array:
    """What one household of each type gets per unit of the social tax, then of the workplace tax.

    Essential workers count as rigid, as they do in section 4.1.
    """
    weights = np.ones((2, *usual_earnings.shape))
    if parameters.rebates != "universal":
        weights *= np.array([_among("SF", "SR"), _among("E", "CR", "SR")])[..., None]
    if parameters.rebates == "targeted_by_earnings":
        weights *= usual_earnings
    by_type = weights.reshape(2, -1)
    return np.asarray(by_type / (by_type @ population)[:, None])


def unemployment_benefit(usual_earnings: Array) -> Array:
    """What someone receives who loses all of these earnings."""
    return np.minimum(REPLACEMENT_RATE * usual_earnings, BENEFIT_CAP) + BENEFIT_SUPPLEMENT


def _among(*occupations: str) -> Array:
    return np.isin(cal.OCCUPATIONS, occupations).astype(float)


def _in_force(steps: Array, start: float, end: float, release: float = 0.0) -> Array:
    """The mean over each step of a path that is 1 from `start` to `end`, then falls linearly."""
    months = np.append(0.0, np.cumsum(steps)) / MONTH
    released = np.clip(months - end, 0.0, release)
    total = np.clip(months, start, end) - start + released
    if release > 0:
        total -= released**2 / (2 * release)
    return np.asarray(np.clip(np.diff(total) / np.diff(months), 0.0, 1.0))
