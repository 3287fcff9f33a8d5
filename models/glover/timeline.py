"""From the first cases to the end of the epidemic, through the dates on which something jumps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep_models.glover.integrator import advance
from sweep_models.glover.layout import (
    ASYMPTOMATIC,
    PLAN_ROW,
    STATE_ROWS,
    SUSCEPTIBLE,
    UTILITY,
    YOUNG_DISCOUNT,
    Array,
    Plan,
    by_group,
)
from sweep_models.glover.parameters import (
    FIRST_CASES,
    FIRST_CASES_DAY,
    GROUP_SIZES,
    MORTALITY_DAY,
    OLD_DISCOUNT_RATE,
    POPULATION,
    SHUTDOWN_DAY,
    TIME_PREFERENCE,
    YOUNG_DISCOUNT_RATE,
    Parameters,
)

TOLERANCE = 1e-6


def plans_of(**values: Any) -> Array:
    """The matrix of plans for parameters and fields of `Plan`, given as numbers or columns."""
    fields: Mapping[str, Any] = Parameters()._asdict() | Plan._field_defaults | values
    fields = {**fields, "vaccine_day": np.where(fields["vaccine"], fields["vaccine_day"], np.inf)}
    rows = np.broadcast_arrays(*(np.atleast_1d(fields[name]) for name in Plan._fields))
    return np.array(rows, dtype=float)


def follow(
    states: Array, plans: Array, start: float, stop: float = np.inf, tolerance: float = TOLERANCE
) -> None:
    """Advance `states` to `stop` or the horizon, pausing for the vaccine and the discount rates."""
    vaccine_day = plans[PLAN_ROW["vaccine_day"]]
    plans = plans.copy()
    last = np.minimum(stop, plans[PLAN_ROW["horizon_days"]])
    days = np.minimum(start, last)
    jumps = np.minimum(vaccine_day, MORTALITY_DAY), np.maximum(vaccine_day, MORTALITY_DAY)
    for jump in (*jumps, last):
        stops = np.clip(jump, days, last)
        if np.array_equal(days, stops):
            continue
        late = days >= MORTALITY_DAY
        plans[PLAN_ROW["unvaccinated"]] = days < vaccine_day
        plans[PLAN_ROW["young_discount_rate"]] = np.where(
            late, YOUNG_DISCOUNT_RATE, TIME_PREFERENCE
        )
        plans[PLAN_ROW["old_discount_rate"]] = np.where(late, OLD_DISCOUNT_RATE, TIME_PREFERENCE)
        advance(states, plans, days, stops, tolerance)
        if not np.array_equal(days, stops):
            day = days[days != stops][0]
            raise ArithmeticError(f"The integrator could not meet {tolerance:g} on day {day:g}.")


def state_on_21_march(count: int) -> Array:
    """Section 3.3: the first cases spread with no distancing and no shutdown."""
    state = np.zeros((STATE_ROWS, 1))
    sizes = np.array(GROUP_SIZES)[:, None]
    by_group(state, ASYMPTOMATIC)[:] = sizes * FIRST_CASES / POPULATION
    by_group(state, SUSCEPTIBLE)[:] = sizes * (1 - FIRST_CASES / POPULATION)
    follow(state, plans_of(mitigation=0, contact_scale=1), FIRST_CASES_DAY, SHUTDOWN_DAY)
    return np.repeat(state, count, axis=1)


def early_plans(early_mitigation: Array) -> Array:
    """From 21 March to 12 April, when nothing else differs from the paper's calibration."""
    return plans_of(mitigation=0, level=early_mitigation)


def states_on_12_april(early_mitigation: Array) -> Array:
    """Where every policy starts, with nothing yet accumulated or discounted."""
    distinct, which = np.unique(early_mitigation, return_inverse=True)
    states = state_on_21_march(len(distinct))
    follow(states, early_plans(distinct), SHUTDOWN_DAY, 0)
    states[UTILITY:YOUNG_DISCOUNT] = 0.0
    states[YOUNG_DISCOUNT:] = 1.0
    return states.take(which, axis=1)
