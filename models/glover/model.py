"""The model as a sweep sees it."""

from collections.abc import Collection

import numpy as np

import sweep
from sweep_models.glover.dynamics import economies
from sweep_models.glover.layout import DEAD, SUSCEPTIBLE, UTILITY, WORK_LOST, Array, by_group
from sweep_models.glover.parameters import (
    GROUP_SIZES,
    GROUPS,
    LAST_PATH_DAY,
    POPULATION,
    SHUTDOWN_DAY,
    Parameters,
    check_bounds,
)
from sweep_models.glover.timeline import (
    early_plans,
    follow,
    plans_of,
    state_on_21_march,
    states_on_12_april,
)
from sweep_models.glover.welfare import Lifetimes, gains, lifetimes, reopening

PATH_DAYS = range(SHUTDOWN_DAY, LAST_PATH_DAY + 1)
HEALTH_STATES = ("susceptible", "asymptomatic", "feverish", "hospitalized", "recovered", "dead")
WORKFORCE = sum(GROUP_SIZES[:2])

PATHS = {
    "mitigation_path": sweep.Output(
        "share of the luxury sector shut", dims={"day": PATH_DAYS}, on_request=True
    ),
    "health_path": sweep.Output(
        "people in each state of health",
        units="millions",
        dims={"day": PATH_DAYS, "health": HEALTH_STATES},
        on_request=True,
    ),
    "output_path": sweep.Output(
        "output", units="% of pre-pandemic output", dims={"day": PATH_DAYS}, on_request=True
    ),
    "consumption_path": sweep.Output(
        "consumption per person",
        units="one worker's output",
        dims={"day": PATH_DAYS, "employment": ("working", "not_working")},
        on_request=True,
    ),
}
OUTPUTS = {
    "deaths": sweep.Output("deaths", units="thousands"),
    "never_infected": sweep.Output("never infected", units="%"),
    "output_loss": sweep.Output(
        "output lost to shutdown and illness", units="% of a year's output"
    ),
    "gain": sweep.Output("gain over reopening", units="% of consumption", dims={"group": GROUPS}),
    "welfare": sweep.Output("utilitarian gain over reopening", units="% of consumption"),
    **PATHS,
}


@sweep.model(parameters=Parameters, outputs=OUTPUTS, cost=1.5e-5, releases_gil=True)
@sweep.batch
def simulate(wanted: Collection[str], **values: Array) -> dict[str, Array]:
    """Glover, Heathcote, Krueger and Ríos-Rull (2020): shutdowns, the young against the old."""
    check_bounds(values)
    plans = plans_of(**values)
    states = states_on_12_april(values["early_mitigation"])
    follow(states, plans, 0)
    results = outcomes(states, plans, reopening(values))
    # Paths take a second pass, so that asking for one changes no digit of the other outputs.
    if PATHS.keys() & wanted:
        results |= daily_paths(plans, values["early_mitigation"], wanted)
    return results


def outcomes(final_states: Array, plans: Array, reopened: Lifetimes) -> dict[str, Array]:
    gain, welfare = gains(lifetimes(final_states, plans), reopened)
    return {
        "deaths": by_group(final_states, DEAD).sum(axis=0) * (POPULATION / 1e3),
        "never_infected": 100 * by_group(final_states, SUSCEPTIBLE).sum(axis=0),
        "output_loss": final_states[WORK_LOST] * (100 / (365 * WORKFORCE)),
        "gain": gain.T,
        "welfare": welfare,
    }


def daily_paths(plans: Array, early_mitigation: Array, wanted: Collection[str]) -> dict[str, Array]:
    count = len(early_mitigation)
    states, early = state_on_21_march(count), early_plans(early_mitigation)
    paths: dict[str, Array] = {}
    for index, day in enumerate(PATH_DAYS):
        in_force = early if day < 0 else plans
        for name, value in snapshot(day, states, in_force).items():
            if name in wanted:
                if name not in paths:
                    paths[name] = np.empty((count, len(PATH_DAYS), *value.shape[1:]))
                paths[name][:, index] = value
        follow(states, in_force, day, day + 1)
    return paths


def snapshot(day: float, states: Array, plans: Array) -> dict[str, Array]:
    mitigation, _, _, output, worker, nonworker = economies(float(day), states, plans)
    tracked = states[SUSCEPTIBLE:UTILITY].reshape(-1, len(GROUPS), states.shape[1]).sum(axis=1)
    *unrecovered, dead = tracked
    health = np.column_stack([*unrecovered, 1 - tracked.sum(axis=0), dead])
    return {
        "mitigation_path": mitigation,
        "health_path": health * (POPULATION / 1e6),
        "output_path": output * (100 / WORKFORCE),
        "consumption_path": np.column_stack([worker, nonworker]),
    }
