"""The paper's figures, for comparison only."""

from typing import NamedTuple

INTENSITY_LIMIT = 0.5
FEASIBLE = f"shutdown_intensity <= {INTENSITY_LIMIT} and testing_intensity <= {INTENSITY_LIMIT}"


class Plan(NamedTuple):
    shutdown_days: int
    shutdown_intensity: float
    testing_days: int
    testing_intensity: float


class Optimum(NamedTuple):
    objective: str
    constrained: bool
    plan: Plan
    deaths: float
    output_loss: float
    welfare: float


TABLE_3 = (
    Optimum("deaths", False, Plan(90, 1.0, 0, 0.0), 0.0038, 2.6829, float("-inf")),
    Optimum("output_loss", False, Plan(30, 0.2, 540, 1.0), 0.0955, 0.2261, 99.8839),
    Optimum("welfare", False, Plan(60, 0.4, 420, 1.0), 0.0417, 0.5801, 99.9050),
    Optimum("deaths", True, Plan(330, 0.5, 30, 0.1), 0.0287, 3.8086, 99.6000),
    Optimum("output_loss", True, Plan(60, 0.2, 480, 0.5), 0.7941, 0.9731, 99.1286),
    Optimum("welfare", True, Plan(120, 0.5, 120, 0.5), 0.0305, 1.4075, 99.8312),
)

# Figures 2 to 4 have no table. These are the round numbers of sections 2.2 and 2.3.
HIGH_R0, LOW_R0 = 3.28, 1.15
DEATHS_AFTER_THREE_YEARS = 1.5
PEAK_HOSPITALIZED = {HIGH_R0: 0.75, LOW_R0: 0.05}
PEAK_DAY_WITH_LOW_R0 = 150
DEATHS_AFTER_TWO_YEARS = 2.0
LEAST_OUTPUT_LOSS_AFTER_TWO_YEARS = 1.0
