"""What a study may set, and the constants of Section 5.1 that it may not."""

from typing import Annotated, NamedTuple

from sweep import Parameter

GROUPS = ("low", "high")
LOW, HIGH = 0, 1

DISCOUNT = 0.98 ** (1 / 52)
INTEREST = 1 / DISCOUNT - 1
# The text gives this per high-income household; its equations and results use it as their total.
ASSETS = 380_000.0
HIGH_INCOME_SHARE = 0.18

INITIALLY_INFECTED = 0.001
# The weekly chance that an infection ends, in recovery or death.
EXIT_RATE = 0.5
# Weeks are those of 2020, from 1. People learn of the epidemic and of all policy in mid-March.
FIRST_AWARE_WEEK = 13

LONGEST_POLICY = 260
LONGEST_REPORT = 5200


class Parameters(NamedTuple):
    containment: Annotated[
        float,
        Parameter("strength of containment, as a multiple of the 2020 path", minimum=0, maximum=3),
    ] = 1.0
    containment_weeks: Annotated[
        float,
        Parameter(
            "length to which the 2020 path of containment is stretched, from week 13",
            units="weeks",
            minimum=0,
            maximum=LONGEST_POLICY,
        ),
    ] = 32.0
    transfer: Annotated[
        float,
        Parameter(
            "weekly transfers to low-income people, as a multiple of the 2020 path",
            minimum=0,
            maximum=5,
        ),
    ] = 1.0
    transfer_weeks: Annotated[
        float,
        Parameter(
            "length to which the 2020 path of transfers is stretched, from week 16",
            units="weeks",
            minimum=0,
            maximum=LONGEST_POLICY,
        ),
    ] = 40.0
    flexible_wages: Annotated[
        bool, Parameter("whether the low-income wage moves to clear the labour market")
    ] = False
    high_income_share: Annotated[
        float, Parameter("share of people with high income", minimum=0.05, maximum=0.5)
    ] = HIGH_INCOME_SHARE
    subsistence: Annotated[
        float,
        Parameter(
            "least consumption of the nontradable good, as a multiple of the calibrated level",
            minimum=0,
            maximum=2,
        ),
    ] = 1.0
    utility_of_life: Annotated[
        float, Parameter("constant in weekly utility, m", minimum=-5, maximum=20)
    ] = 6.5
    fatality_low: Annotated[
        float,
        Parameter("share of low-income infections that end in death", minimum=0, maximum=0.02),
    ] = 0.005
    fatality_high: Annotated[
        float,
        Parameter("share of high-income infections that end in death", minimum=0, maximum=0.02),
    ] = 0.00357
    attack_rate: Annotated[
        float,
        Parameter(
            "share ever infected in the paper's economy if nobody reacts", minimum=0.2, maximum=0.9
        ),
    ] = 0.6
    transmission_cut: Annotated[
        float,
        Parameter(
            "fall in transmission in weeks 17 to 31, as a multiple of the 2020 path",
            minimum=0,
            maximum=1.4,
        ),
    ] = 1.0
    report_week: Annotated[
        int,
        Parameter(
            "last week that deaths, troughs and inequality cover",
            minimum=FIRST_AWARE_WEEK,
            maximum=LONGEST_REPORT,
            fitted="Section 5.4",
        ),
    ] = 46
    path_weeks: Annotated[
        int,
        Parameter(
            "length of the stored paths",
            units="weeks",
            minimum=FIRST_AWARE_WEEK,
            maximum=LONGEST_REPORT,
        ),
    ] = 156
