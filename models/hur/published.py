"""The paper's results (Hur 2020, October version), for comparison only."""

from __future__ import annotations

from typing import NamedTuple


class Policy(NamedTuple):
    subsidy: float
    duration: float
    threshold: float = 0.0
    lockdown: bool = False


class Row(NamedTuple):
    policy: Policy
    welfare: float
    output: float
    deaths: float


FULL_SUPPORT = "support >= 99.95"  # what rounds to the 100.0 of Table 3
NO_MITIGATION = Policy(0, 0)
US_POLICY = Policy(600, 4, 10, lockdown=True)

TABLE_3 = {
    "no mitigation": Row(NO_MITIGATION, -19.6, 90.2, 1.9),
    "subsidy": Row(Policy(600, 4, 10), -17.2, 89.8, 1.5),
    "lockdown": Row(Policy(0, 4, lockdown=True), -19.4, 88.6, 1.8),
}
TABLE_3_SUPPORT = {"subsidy": 100.0, "lockdown": 73.6}
# In the order of the dimension `group`.
TABLE_3_GROUPS = {
    "no mitigation": (-2.6, -3.6, -3.8, -4.7, -11.4, -14.7, -15.2, -20.4, -30.3, -46.0),
    "subsidy": (-2.2, -3.5, -3.2, -4.4, -9.1, -12.5, -13.0, -18.0, -26.3, -41.5),
    "lockdown": (-4.3, -3.7, -3.8, -4.6, -11.8, -14.5, -15.0, -20.1, -29.3, -45.0),
}
SUBSIDY_TAX = 18.0  # Section 4.2


class Panel(NamedTuple):
    """One block of Tables 4 to 6, and the parameters in which it departs from the baseline."""

    table: int
    changes: dict[str, float | bool]
    rows: dict[str, Row]


def _panel(table: int, changes: dict[str, float | bool], *rows: Row) -> Panel:
    names = ("constrained optimum", "output maximizing", "US policy", "no mitigation")
    return Panel(table, changes, dict(zip(names, rows, strict=True)))


# By the scenarios of the study `hur-sensitivity`.
PANELS = {
    "baseline": _panel(
        4,
        {},
        Row(Policy(900, 18), -14.4, 85.7, 1.2),
        Row(Policy(450, 16), -17.0, 95.7, 1.5),
        Row(US_POLICY, -17.2, 87.9, 1.5),
        Row(NO_MITIGATION, -19.6, 90.2, 1.9),
    ),
    "low_vsl": _panel(
        5,
        {"vsl": 6208.0},
        Row(Policy(750, 22), -13.7, 89.5, 1.4),
        Row(Policy(450, 14), -15.5, 96.1, 1.6),
        Row(US_POLICY, -15.6, 88.5, 1.6),
        Row(NO_MITIGATION, -17.7, 91.4, 2.0),
    ),
    "small_utility_loss": _panel(
        5,
        {"infected_utility_loss": 0.3},
        Row(Policy(750, 22), -15.0, 89.5, 1.3),
        Row(Policy(450, 14), -17.0, 95.8, 1.6),
        Row(US_POLICY, -17.1, 88.1, 1.5),
        Row(NO_MITIGATION, -19.4, 90.6, 1.9),
    ),
    "small_efficiency_loss": _panel(
        5,
        {"infected_efficiency": 0.7},
        Row(Policy(750, 22), -15.6, 86.8, 1.3),
        Row(Policy(600, 10), -17.6, 91.4, 1.6),
        Row(US_POLICY, -17.8, 86.1, 1.6),
        Row(NO_MITIGATION, -19.8, 89.5, 1.9),
    ),
    "large_hospitals": _panel(
        5,
        {"hospital_capacity": 1.5},
        Row(Policy(900, 18), -13.3, 85.7, 1.0),
        Row(Policy(450, 14), -16.1, 96.0, 1.4),
        Row(US_POLICY, -16.0, 88.4, 1.4),
        Row(NO_MITIGATION, -18.6, 90.1, 1.7),
    ),
    "early_vaccine": _panel(
        5,
        {"vaccine_months": 12.0},
        Row(Policy(1800, 10), -7.5, 76.9, 0.4),
        Row(Policy(525, 12), -14.4, 96.7, 1.2),
        Row(US_POLICY, -15.3, 88.5, 1.3),
        Row(NO_MITIGATION, -18.5, 90.4, 1.7),
    ),
    "high_r0": _panel(
        6,
        {"r0": 2.5},
        Row(Policy(900, 14), -19.2, 87.5, 1.8),
        Row(Policy(525, 8), -21.0, 95.3, 2.1),
        Row(US_POLICY, -20.9, 87.0, 2.1),
        Row(NO_MITIGATION, -22.7, 88.8, 2.4),
    ),
    "economic_transmission_only": _panel(
        6,
        {"economic_transmission": 1.0},
        Row(Policy(1050, 18), -2.9, 81.2, 0.1),
        Row(Policy(450, 22), -5.1, 97.1, 0.3),
        Row(US_POLICY, -6.7, 87.5, 0.4),
        Row(NO_MITIGATION, -8.7, 91.0, 0.5),
    ),
    "consume_from_home": _panel(
        6,
        {"home_consumption": 0.5},
        Row(Policy(900, 22), -10.3, 83.2, 0.7),
        Row(Policy(450, 22), -11.2, 95.9, 0.8),
        Row(US_POLICY, -12.6, 88.1, 1.0),
        Row(NO_MITIGATION, -14.8, 90.1, 1.2),
    ),
    "labour_income_tax": _panel(
        6,
        {"labour_tax": True},
        Row(Policy(675, 22), -15.5, 91.4, 1.3),
        Row(Policy(525, 10), -17.1, 95.6, 1.5),
        Row(US_POLICY, -17.3, 85.3, 1.5),
        Row(NO_MITIGATION, -19.6, 90.2, 1.9),
    ),
    "no_pandemic": _panel(
        6,
        {"initial_infected": 0.0},
        Row(NO_MITIGATION, 0.0, 100.0, 0.0),
        Row(NO_MITIGATION, 0.0, 100.0, 0.0),
        Row(US_POLICY, -0.4, 92.4, 0.0),
        Row(NO_MITIGATION, 0.0, 100.0, 0.0),
    ),
}
