"""The model as the paper writes it: one plan, one day at a time.

It gives the daily paths, and it is the reference that the tuned kernel is tested and timed against.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import sweep
from sweep_models.holtemoeller.outputs import BREAKDOWN, PATHS
from sweep_models.holtemoeller.parameters import (
    DAYS_PER_YEAR,
    LOG_UTILITY_WIDTH,
    OSCILLATION_LIMIT,
    OVERSHOOT_LIMIT,
    UNDERFLOW,
    Parameters,
)

_NO_PATHS = np.empty((0, len(PATHS)))


class People(NamedTuple):
    susceptible: float
    exposed: float
    symptomatic: float
    asymptomatic: float
    quarantined_symptomatic: float
    quarantined_asymptomatic: float
    hospitalized: float
    recovered: float


class Totals(NamedTuple):
    deaths: float
    output: float
    welfare: float


@sweep.kernel
def fatality_rate(p: Parameters, hospitalized: float, population: float) -> float:
    """Section 2.2: a Gompertz curve in the hospital load, both in percent."""
    load = 100 * hospitalized / (p.symptomatic_share * population)
    relief = p.fatality_displacement * math.exp(-p.fatality_steepness * load)
    return p.fatality_limit / 100 * math.exp(-relief)


@sweep.kernel
def next_day(p: Parameters, old: People, shutdown: float, testing: float) -> tuple[People, float]:
    """Section 2.5: the compartments a day later, and that day's deaths from the disease."""
    population = sum(old)
    natural = p.natural_death_rate / DAYS_PER_YEAR
    infectious = old.symptomatic + p.asymptomatic_infectiousness * old.asymptomatic
    transmission = p.r0 * p.recovery_rate * (1 - shutdown) ** 2
    infections = transmission * old.susceptible * infectious / population
    onsets = p.onset_rate * old.exposed
    deaths = fatality_rate(p, old.hospitalized, population) * old.hospitalized

    susceptible = old.susceptible * (1 - natural) - infections + natural * population
    exposed = old.exposed * (1 - natural) + infections - onsets
    symptomatic = (
        old.symptomatic * (1 - p.recovery_rate - p.admission_rate - testing - natural)
        + p.symptomatic_share * onsets
    )
    asymptomatic = (
        old.asymptomatic * (1 - p.recovery_rate - testing - natural)
        + (1 - p.symptomatic_share) * onsets
    )
    quarantined_symptomatic = (
        old.quarantined_symptomatic * (1 - p.admission_rate - p.release_rate - natural)
        + testing * old.symptomatic
    )
    quarantined_asymptomatic = (
        old.quarantined_asymptomatic * (1 - p.release_rate - natural) + testing * old.asymptomatic
    )
    hospitalized = (
        old.hospitalized * (1 - p.discharge_rate - natural)
        + p.admission_rate * (old.symptomatic + old.quarantined_symptomatic)
        - deaths
    )
    recovered = (
        old.recovered * (1 - natural)
        + p.recovery_rate * (old.symptomatic + old.asymptomatic)
        + p.release_rate * (old.quarantined_symptomatic + old.quarantined_asymptomatic)
        + p.discharge_rate * old.hospitalized
    )

    # Not in the paper. Magnitudes, so that an overshoot below zero does not end the epidemic.
    threshold = max(p.extinction_threshold, UNDERFLOW * p.initial_population)
    if abs(symptomatic) + abs(asymptomatic) < threshold:
        recovered += exposed + symptomatic + asymptomatic
        exposed = symptomatic = asymptomatic = 0.0

    new = People(
        susceptible,
        exposed,
        symptomatic,
        asymptomatic,
        quarantined_symptomatic,
        quarantined_asymptomatic,
        hospitalized,
        recovered,
    )
    return new, deaths


@sweep.kernel
def utility(consumption: float, risk_aversion: float) -> float:
    """Section 3. Without consumption it is -inf, unless risk aversion is below 1."""
    if abs(1 - risk_aversion) < LOG_UTILITY_WIDTH:
        return math.log(consumption)
    return (math.pow(consumption, 1 - risk_aversion) - 1) / (1 - risk_aversion)


@sweep.kernel
def run(p: Parameters, paths: NDArray[np.float64]) -> Totals:
    """Sum over days 0 to the horizon, and fill `paths` (day by `PATHS`) unless it is empty."""
    growth = (1 + p.productivity_growth) ** (1 / DAYS_PER_YEAR)
    undepreciated = (1 - p.depreciation_rate) ** (1 / DAYS_PER_YEAR)
    patience = (1 + p.discount_rate) ** (-1 / DAYS_PER_YEAR)
    natural = p.natural_death_rate / DAYS_PER_YEAR

    # Section 2.1: the economy starts on its balanced growth path.
    capital_to_output = p.investment_share / (growth - undepreciated)
    full_employment = p.participation_rate * p.initial_population
    capital = full_employment * capital_to_output ** (1 / (1 - p.capital_share))
    first_output = capital / capital_to_output
    first_consumption = (1 - p.investment_share) * first_output / p.initial_population
    efficiency = discount = 1.0

    cases = (p.initial_exposed, p.initial_symptomatic, p.initial_asymptomatic)
    people = People(p.initial_population - sum(cases), *cases, 0.0, 0.0, 0.0, 0.0)
    population = p.initial_population
    total_deaths = total_output = welfare = 0.0

    for day in range(p.horizon_days + 1):
        elapsed = day - p.policy_start_day
        shutdown = p.shutdown_intensity if 0 <= elapsed < p.shutdown_days else 0.0
        testing = p.testing_intensity if 0 <= elapsed < p.testing_days else 0.0
        if day > 0:
            people, deaths = next_day(p, people, shutdown, testing)
            total_deaths += deaths + natural * population
            population = sum(people)
            efficiency *= growth
            discount *= patience

        infectious = people.symptomatic + people.asymptomatic
        quarantined = people.quarantined_symptomatic + people.quarantined_asymptomatic
        able_to_work = population - people.hospitalized - quarantined
        lowest = min(people.susceptible, infectious, people.hospitalized)
        sound = able_to_work > 0 and people.exposed > -OSCILLATION_LIMIT * p.initial_population
        if lowest < -OVERSHOOT_LIMIT * p.initial_population or not sound:
            raise ValueError(BREAKDOWN)

        employment = p.participation_rate * (1 - shutdown) * able_to_work
        output = capital**p.capital_share * (efficiency * employment) ** (1 - p.capital_share)
        capital = undepreciated * capital + p.investment_share * output
        tests = testing * (people.susceptible + people.exposed + infectious)
        spending = (1 - p.investment_share) * output - tests * p.test_cost / 100 * first_output
        consumption = max(spending, 0.0) / population / first_consumption

        total_output += output
        welfare += (
            discount * population * utility(p.consumption_index * consumption, p.risk_aversion)
        )

        if paths.size:
            percent = 100 / p.initial_population
            paths[day] = (
                percent * people.susceptible,
                percent * people.exposed,
                percent * infectious,
                percent * quarantined,
                percent * people.hospitalized,
                percent * people.recovered,
                percent * population,
                percent * total_deaths - 100 * natural * day,
                100 * fatality_rate(p, people.hospitalized, population),
                percent * employment,
                100 * output / (first_output * efficiency),
                100 * consumption / efficiency,
            )

    return Totals(total_deaths, total_output, welfare)


@functools.lru_cache(maxsize=16)
def _without_epidemic(calibration: Parameters) -> Totals:
    healthy = calibration._replace(
        initial_exposed=0.0, initial_symptomatic=0.0, initial_asymptomatic=0.0
    )
    return run(healthy, _NO_PATHS)


def solve_plan(
    shutdown_days: int,
    shutdown_intensity: float,
    testing_days: int,
    testing_intensity: float,
    calibration: Parameters = Parameters(),  # noqa: B008 (immutable)
) -> tuple[float, float, float]:
    """Deaths, output loss and welfare as in Table 3. The plan in `calibration` is ignored."""
    others = calibration[4:]
    plan = (
        int(shutdown_days),
        float(shutdown_intensity),
        int(testing_days),
        float(testing_intensity),
    )
    actual = run(Parameters._make(plan + others), _NO_PATHS)
    baseline = _without_epidemic(Parameters._make((0, 0.0, 0, 0.0, *others)))
    return (
        100 * (actual.deaths - baseline.deaths) / calibration.initial_population,
        100 * (1 - actual.output / baseline.output),
        100 * actual.welfare / baseline.welfare,
    )


def daily_paths(p: Parameters) -> dict[str, NDArray[np.float64]]:
    paths = np.empty((p.horizon_days + 1, len(PATHS)))
    run(p, paths)
    return dict(zip(PATHS, paths.T, strict=True))
