"""Lifetime utility, and gains over reopening on 12 April (Sections 2.4 and 4.1)."""

from typing import NamedTuple

import numpy as np

from sweep_models.glover.dynamics import economies
from sweep_models.glover.layout import (
    ASYMPTOMATIC,
    DAYS_ALIVE,
    DEAD,
    OLD_DISCOUNT,
    PLAN_ROW,
    UTILITY,
    YOUNG_DISCOUNT,
    Array,
    by_group,
)
from sweep_models.glover.parameters import (
    GROUP_SIZES,
    OLD_DISCOUNT_RATE,
    YOUNG_DISCOUNT_RATE,
    Parameters,
)
from sweep_models.glover.timeline import follow, plans_of, states_on_12_april

# Neither a policy nor the antibody tests, which only exempt people from one, affect reopening.
# Shielding is left out because Table 8 counts it as part of the policy.
REOPENING_DEPENDS_ON = tuple(
    name
    for name in Parameters._fields
    if name not in {"mitigation", "speed", "days", "antibody_tests", "shield_old"}
)


class Lifetimes(NamedTuple):
    """Discounted sums over the members of each group (rows), for each point (columns)."""

    utility: Array
    days_alive: Array


def lifetimes(final_states: Array, plans: Array) -> Lifetimes:
    """Eqs (12) and (13): what accrued during the epidemic, and a perpetuity for the survivors."""
    healed, reopened = final_states.copy(), plans.copy()
    healed[ASYMPTOMATIC:DEAD] = reopened[PLAN_ROW["mitigation"]] = 0.0
    *_, worker, nonworker = economies(0.0, healed, reopened)
    young = final_states[YOUNG_DISCOUNT] / YOUNG_DISCOUNT_RATE
    old = final_states[OLD_DISCOUNT] / OLD_DISCOUNT_RATE
    survivors = np.array(GROUP_SIZES)[:, None] - by_group(final_states, DEAD)
    days_left = survivors * [young, young, old]
    flow = np.log([worker, worker, nonworker]) + plans[PLAN_ROW["value_of_life"]]
    return Lifetimes(
        by_group(final_states, UTILITY) + days_left * flow,
        by_group(final_states, DAYS_ALIVE) + days_left,
    )


def reopening(values: dict[str, Array]) -> Lifetimes:
    """Lifetimes with no mitigation from 12 April, solved once for each distinct economy."""
    columns = np.array([values[name] for name in REOPENING_DEPENDS_ON], dtype=float)
    # Sorting is slow, and neighbours in a grid mostly repeat, so drop the repeats first.
    is_new = np.r_[True, (columns[:, 1:] != columns[:, :-1]).any(axis=0)]
    distinct, which = np.unique(columns[:, is_new], axis=1, return_inverse=True)
    economy = dict(zip(REOPENING_DEPENDS_ON, distinct, strict=True))
    plans = plans_of(mitigation=0, **economy)
    states = states_on_12_april(economy["early_mitigation"])
    follow(states, plans, 0)
    points = which.ravel()[is_new.cumsum() - 1]
    return Lifetimes(*(part[:, points] for part in lifetimes(states, plans)))


def gains(policy: Lifetimes, reopened: Lifetimes) -> tuple[Array, Array]:
    """The lasting rise in consumption, in percent, that makes reopening as good as the policy.

    First for each group, then for a utilitarian planner who gives everyone the same rise.
    """
    extra = policy.utility - reopened.utility
    return (
        100 * np.expm1(extra / reopened.days_alive),
        100 * np.expm1(extra.sum(axis=0) / reopened.days_alive.sum(axis=0)),
    )
