"""The paper's inputs and targets. Time is in quarters, and money in steady-state quarterly GDP."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# One number inside a kernel, or many gathered outside it.
Numbers = TypeVar("Numbers", float, Array)

MONTH = 1 / 3
DAY = 4 / 365
WEEK = 1 / 13
# Annual GDP per household is $146,435, so that the transfer of 5% is the paper's "around $7,000".
DOLLAR = 4 / 146_435
# US GDP was $21,430 billion in 2019.
NATIONAL_BILLION = 4 / 21_430

# Tables 4 to 6: essential; regular-sector flexible and rigid; social-sector flexible and rigid.
OCCUPATIONS = ("E", "CF", "CR", "SF", "SR")
EMPLOYMENT = np.array([0.308, 0.211, 0.133, 0.104, 0.244])
FLEXIBILITY = np.array([0.01, 0.99, 0.10, 0.99, 0.10])
REGULAR_WAGE_SHARES = np.array([0.211, 0.535, 0.191, 0.028, 0.035])
SOCIAL_WAGE_SHARES = np.array([0.353, 0.118, 0.041, 0.193, 0.295])
LIQUID_WEDGE = np.array([0.0, 0.002, -0.007, 0.012, -0.010]) / 4
JUMP_RATE = np.array([0.0346, 0.0365, 0.0649, 0.0346, 0.0425])
JUMP_SD = np.array([0.736, 0.790, 0.627, 0.814, 0.764])
MEAN_REVERSION = np.array([0.0348, 0.0315, 0.0481, 0.0390, 0.0338])

# Table 7: technology.
REGULAR_LABOUR_EXPONENT = 0.59
SOCIAL_LABOUR_EXPONENT = 0.90
OCCUPATION_ELASTICITY = 1.25
PROFIT_SHARE = 0.10
SOCIAL_SHARE = 0.26
DEPRECIATION = 0.10 / 4
INVESTMENT_ELASTICITY = 4.0

# Table 7 and section 3.2.2: households.
SOCIAL_WEIGHT = 1.31
WORK_WEIGHT = 9.94
HOME_WEIGHT = 3.56
REMOTE_ELASTICITY = 83.0
ILLIQUID_RETURN = 0.05 / 4
LIQUID_RETURN = 0.028 / 4
TRANSACTION_FLOOR = 500 * DOLLAR
HAND_TO_MOUTH_LIMIT = 1000 * DOLLAR
# The paper gives no value; lives last 45 years in Kaplan, Moll and Violante (2018).
MORTALITY = 1 / 180

# Eq. (24), with deaths per person per quarter.
FEAR_CURVATURE = 0.6
SOCIAL_FEAR = 16.0
WORKPLACE_FEAR = 8.0

# Table 7: government.
LABOUR_TAX = 0.25
TRANSFER = 0.05

# What the technology implies for a steady state whose GDP is 1.
_REGULAR_WAGES = (1 - PROFIT_SHARE) * REGULAR_LABOUR_EXPONENT * (1 - SOCIAL_SHARE)
_SOCIAL_WAGES = (1 - PROFIT_SHARE) * SOCIAL_LABOUR_EXPONENT * SOCIAL_SHARE
SECTOR_WAGE_BILLS = (_REGULAR_WAGES, _SOCIAL_WAGES)
WAGE_BILLS = _REGULAR_WAGES * REGULAR_WAGE_SHARES + _SOCIAL_WAGES * SOCIAL_WAGE_SHARES
RENTAL_RATE = ILLIQUID_RETURN + DEPRECIATION
CAPITAL = (1 - PROFIT_SHARE - _REGULAR_WAGES - _SOCIAL_WAGES) / RENTAL_RATE
FUND_VALUE = CAPITAL + PROFIT_SHARE / ILLIQUID_RETURN
