"""The investment fund, eqs. (10) and (15), given a path for the shadow price of capital."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_models.kmv import calibration as cal
from sweep_models.kmv.calibration import Array


class Investment(NamedTuple):
    """`price` is that of capital at the end of each step; `capital` is at the steps' boundaries."""

    price: Array
    rate: Array
    adjustment_cost: Array
    capital: Array

    @property
    def spending(self) -> Array:
        return (self.rate + self.adjustment_cost) * self.capital[:-1]


def invest(price: Array, steps: Array) -> Investment:
    """The printed cost lacks a factor of 1/2, without which its ϑ would not be the elasticity."""
    growth = cal.DEPRECIATION * cal.INVESTMENT_ELASTICITY * (price - 1)
    capital = cal.CAPITAL * np.cumprod(np.append(1.0, 1 + steps * growth))
    return Investment(price, cal.DEPRECIATION + growth, growth * (price - 1) / 2, capital)


def value_fund(
    investment: Investment, rental_rate: Array, profits: Array, steps: Array
) -> tuple[Array, Array]:
    """Dividends during each step, and the value of the fund at its end."""
    capital, price = investment.capital, investment.price
    capital_income = rental_rate * capital[:-1] - investment.spending
    capital_value = price * capital[1:]
    # Eq. (10): claims on profits earn what capital does.
    gross_return = (capital_value + steps * capital_income)[1:] / capital_value[:-1]
    discount = np.cumprod(np.append(1.0, 1 / gross_return))
    last_value = price[-1] * cal.PROFIT_SHARE / cal.ILLIQUID_RETURN
    payments = np.append((discount * steps * profits)[1:], discount[-1] * last_value)
    equity = np.cumsum(payments[::-1])[::-1] / discount
    return capital_income + profits, capital_value + equity
