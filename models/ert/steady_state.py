"""The economy before the epidemic (Appendix B), calibrated to the targets of Section 5.1.

The nontradable good is good 1, made by low-income people. The tradable good is good 2, the
numeraire. They have equal weight in utility (η = 1/2).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from sweep_models.ert.parameters import ASSETS, HIGH_INCOME_SHARE, INTEREST

TARGET_HOURS = 28.0
TARGET_INCOME = 58_000 / 52
TARGET_HIGH_WAGE_SHARE = 0.38


class Economy(NamedTuple):
    high_income_share: float
    productivity_low: float
    productivity_high: float
    work_disutility: float
    subsistence: float
    price: float  # of the nontradable good


class Person(NamedTuple):
    """One person's week in the steady state."""

    nontradable: float
    tradable: float
    hours: float
    marginal_utility: float


def people(economy: Economy) -> tuple[Person, Person]:
    """A low-income and a high-income person."""
    return (
        _person(economy, economy.price * economy.productivity_low, 0.0),
        _person(economy, economy.productivity_high, INTEREST * ASSETS / economy.high_income_share),
    )


def _person(economy: Economy, wage: float, interest: float) -> Person:
    # Spending above subsistence is 1/λ and hours are wλ/θ, so the budget is a quadratic in 1/λ.
    unearned = interest - economy.price * economy.subsistence
    spare = (unearned + math.sqrt(unearned**2 + 4 * wage**2 / economy.work_disutility)) / 2
    return Person(
        nontradable=economy.subsistence + spare / (2 * economy.price),
        tradable=spare / 2,
        hours=wage / (economy.work_disutility * spare),
        marginal_utility=1 / spare,
    )


def _excess_supply(economy: Economy) -> float:
    low, high = people(economy)
    sold = economy.productivity_low * low.hours - low.nontradable
    return (1 - economy.high_income_share) * sold - economy.high_income_share * high.nontradable


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-14))


@functools.cache
def paper_economy() -> Economy:
    """Meet the targets for hours, income and the wage bill, with one productivity for all."""
    share = HIGH_INCOME_SHARE
    wage_bill = TARGET_INCOME - INTEREST * ASSETS
    earnings_low = (1 - TARGET_HIGH_WAGE_SHARE) * wage_bill / (1 - share)
    earnings_high = TARGET_HIGH_WAGE_SHARE * wage_bill / share
    income_high = earnings_high + INTEREST * ASSETS / share
    # Low-income earnings are all that is spent on good 1: subsistence plus half of the rest.
    subsistence_cost = 2 * (1 - share) * earnings_low - TARGET_INCOME
    # By the condition for hours, θn² is earnings over spending above subsistence.
    effort_low = math.sqrt(earnings_low / (earnings_low - subsistence_cost))
    effort_high = math.sqrt(earnings_high / (income_high - subsistence_cost))
    hours_per_effort = TARGET_HOURS / ((1 - share) * effort_low + share * effort_high)
    productivity = earnings_high / (effort_high * hours_per_effort)
    price = earnings_low / (effort_low * hours_per_effort) / productivity
    return Economy(
        share, productivity, productivity, hours_per_effort**-2, subsistence_cost / price, price
    )


def steady_state(high_income_share: float, subsistence: float) -> Economy:
    """The paper's economy, varied as in Sections 5.2 and 5.3.

    Another subsistence level moves the price. Another high-income share moves low-income
    productivity, so that the price stays.
    """
    paper = paper_economy()
    economy = paper._replace(subsistence=subsistence * paper.subsistence)
    price = root(lambda price: _excess_supply(economy._replace(price=price)), 0.01, 100)
    economy = economy._replace(price=price, high_income_share=high_income_share)
    productivity = root(lambda low: _excess_supply(economy._replace(productivity_low=low)), 1, 1e4)
    return economy._replace(productivity_low=productivity)
