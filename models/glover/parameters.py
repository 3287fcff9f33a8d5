"""What a study may vary, and the calibration that it may not (Tables 1 and 2).

Time is in days from 12 April 2020, and people are shares of the initial population.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from sweep import Parameter

GROUPS = ("basic", "luxury", "old")
GROUP_SIZES = (0.85 * 0.454, 0.85 * 0.546, 0.15)
POPULATION = 330e6

FIRST_CASES_DAY = -60  # 12 February
SHUTDOWN_DAY = -22  # 21 March
LAST_PATH_DAY = 628  # 31 December 2021

# Fitted to Table 9. The paper prints the rates to two digits, and omits the first cases.
WORK_TRANSMISSION = 0.29722
SHOPPING_TRANSMISSION = 0.15303
HOME_TRANSMISSION = 0.18008
FIRST_CASES = 2.167

HOSPITAL_TRANSMISSION = 0.8
ASYMPTOMATIC_EXIT = 1 / 5.2
FEVER_EXIT = 1 / 10
HOSPITAL_EXIT = 1 / 8
FEVER_SHARE = 0.5
OVERLOAD_MORTALITY = 6.3
BED_COST = 50.0
FEVER_LOSS = 0.3

# Natural mortality enters as heavier discounting from this day on.
MORTALITY_DAY = 500.0
TIME_PREFERENCE = 0.03 / 365
YOUNG_DISCOUNT_RATE = 0.04 / 365
OLD_DISCOUNT_RATE = 0.10 / 365


class Severity(NamedTuple):
    """The shares of those who leave fever for hospital, and hospital for the grave."""

    admitted: float
    dying: float


YOUNG_SEVERITY = Severity(admitted=0.04, dying=0.05)
OLD_SEVERITY = Severity(admitted=0.25, dying=0.20)


class Parameters(NamedTuple):
    mitigation: Annotated[
        float, Parameter("share of the luxury sector shut before reopening", minimum=0, maximum=1)
    ] = 0.5
    speed: Annotated[
        float,
        Parameter(
            "logistic rate of reopening; more negative is more abrupt",
            units="per day",
            minimum=-10,
            maximum=-0.005,
        ),
    ] = -0.5
    days: Annotated[
        float,
        Parameter(
            "time from 12 April 2020 to the midpoint of reopening",
            units="days",
            minimum=0,
            maximum=1000,
        ),
    ] = 78.0
    transfer_cost: Annotated[
        float, Parameter("quadratic cost of transfers to those not working", minimum=0, maximum=100)
    ] = 3.51
    vaccine: Annotated[bool, Parameter("a vaccine ends new infections on vaccine_day")] = False
    vaccine_day: Annotated[
        float,
        Parameter(
            "time from 12 April 2020 to the vaccine, if there is one",
            units="days",
            minimum=0,
            maximum=1500,
        ),
    ] = 263.0
    antibody_tests: Annotated[bool, Parameter("the recovered are exempt from mitigation")] = False
    shield_old: Annotated[bool, Parameter("the young shop for the old")] = False
    value_of_life: Annotated[
        float, Parameter("flow utility of being alive", minimum=0, maximum=50)
    ] = 11.24
    contact_scale: Annotated[
        float,
        Parameter(
            "transmission outside hospitals from 12 April, relative to before distancing",
            minimum=0,
            maximum=1,
            fitted="Table 9",
        ),
    ] = 0.38315
    hospital_capacity: Annotated[
        float,
        Parameter(
            "hospital beds from 12 April",
            units="per person",
            minimum=0,
            maximum=0.002,
            fitted="Table 9",
        ),
    ] = 0.00041953
    early_mitigation: Annotated[
        float,
        Parameter(
            "share of the luxury sector shut from 21 March to 12 April",
            minimum=0,
            maximum=1,
            fitted="Table 3",
        ),
    ] = 0.45
    # Long, because a plan that ends just short of herd immunity leaves a late last wave.
    horizon_days: Annotated[
        float,
        Parameter(
            "time from 12 April 2020 after which the epidemic and the shutdown are ignored",
            units="days",
            minimum=730,
            maximum=7300,
        ),
    ] = 7300.0


def check_bounds(values: Mapping[str, Any]) -> None:
    """A study is checked before it runs, but a direct call is not."""
    for name, annotation in Parameters.__annotations__.items():
        low, high = annotation.__metadata__[0].minimum, annotation.__metadata__[0].maximum
        column = np.atleast_1d(values[name])
        if low is not None and (outside := column[~((low <= column) & (column <= high))]).size:
            raise ValueError(f"{name} is {outside[0]}; give a number from {low:g} to {high:g}.")
