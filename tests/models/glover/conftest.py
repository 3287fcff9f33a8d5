"""The paper's equations as plainly as they can be put, solved by SciPy.

Nothing is shared with the kernel but the parameters' defaults.
"""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from sweep_models.glover.parameters import Parameters

SIZES = np.array([0.85 * 0.454, 0.85 * 0.546, 0.15])
FEVER_TO_HOSPITAL = np.array([0.04, 0.04, 0.25]) / 10
FEVER_TO_RECOVERY = np.array([0.96, 0.96, 0.75]) / 10
HOSPITAL_TO_DEATH = np.array([0.05, 0.05, 0.20]) / 8
HOSPITAL_TO_RECOVERY = np.array([0.95, 0.95, 0.80]) / 8
LATE_DISCOUNT = np.array([0.04, 0.04, 0.10]) / 365


def consumption(workers, living, p):
    share = workers / living
    income = share - 50 * p.hospital_capacity / living
    curvature = p.transfer_cost * (1 - share**2) / share
    idle = (np.sqrt(1 + 2 * curvature * income) - 1) / curvature if curvature else income
    return idle * (1 + p.transfer_cost * (1 - share) / share * idle), idle


def discount(t):
    return np.exp(-0.03 / 365 * min(t, 500) - LATE_DISCOUNT * max(t - 500, 0))


def equations(t, x, p, path, spreading):
    s, a, f, e, r = x[:15].reshape(5, 3)
    m = path(t)
    living = s + a + f + e + r
    workers = (s + a + r) * [1, 1 - m, 0]
    if p.antibody_tests:
        workers[1] += m * r[1]
    y = workers.sum()
    sociality = p.contact_scale * (workers[0] / y + workers[1] / y * (1 - m))

    work = 0.29722 * sociality * (a[0] + (1 - m) * a[1]) * np.array([1, 1 - m, 0])
    shoppers = a.sum()
    if p.shield_old:
        shoppers = a[:2].sum() * (living.sum() / living[:2].sum()) ** 2 * np.array([1, 1, 0])
    shopping = 0.15303 * sociality * (1 - m) * y * shoppers
    home = 0.18008 * p.contact_scale * (a + f).sum()
    hospital = 0.8 * e.sum() * np.array([1, 0, 0])
    new = spreading * (work + shopping + home + hospital) * s
    overload = 6.3 * max(e.sum() - p.hospital_capacity, 0)

    working, idle = consumption(y, living.sum(), p)
    utility = workers * np.log(working) + (living - workers) * np.log(idle)
    utility += p.value_of_life * (living - 0.3 * f - e)
    return np.concatenate(
        [
            -new,
            new - a / 5.2,
            0.5 / 5.2 * a - (FEVER_TO_HOSPITAL + FEVER_TO_RECOVERY) * f,
            FEVER_TO_HOSPITAL * f - (HOSPITAL_TO_DEATH + HOSPITAL_TO_RECOVERY) * e,
            0.5 / 5.2 * a + FEVER_TO_RECOVERY * f + (HOSPITAL_TO_RECOVERY - overload) * e,
            (HOSPITAL_TO_DEATH + overload) * e,
            discount(t) * utility,
            discount(t) * living,
            [living[:2].sum() - y],
        ]
    )


def integrate(x, start, stop, *args):
    # The infected need relative accuracy however few they are.
    floor = np.r_[np.full(3, 1e-12), np.full(9, 1e-30), np.full(13, 1e-12)]
    solution = solve_ivp(equations, (start, stop), x, "LSODA", args=args, rtol=1e-10, atol=floor)
    assert solution.success
    return solution.y[:, -1]


def state_on(day, p, path):
    x = np.zeros(25)
    x[3:6] = SIZES * 2.167 / 330e6
    x[:3] = SIZES - x[3:6]
    x = integrate(x, -60, -22, Parameters(contact_scale=1), lambda t: 0, True)
    x = integrate(x, -22, 0, Parameters(), lambda t: p.early_mitigation, True)
    x[18:] = 0
    vaccine_day = p.vaccine_day if p.vaccine else day
    dates = sorted({min(date, day) for date in (0, p.days, 500, vaccine_day, day)})
    for start, stop in itertools.pairwise(dates):
        x = integrate(x, start, stop, p, path, start < vaccine_day)
    return x


def lifetime(x, p):
    survivors = x[:15].reshape(5, 3).sum(axis=0)
    working, idle = consumption(survivors[:2].sum(), survivors.sum(), p)
    days_left = survivors * discount(p.horizon_days) / LATE_DISCOUNT
    flow = np.log([working, working, idle]) + p.value_of_life
    return x[18:21] + days_left * flow, x[21:24] + days_left


def logistic(p):
    return lambda t: p.mitigation * expit(p.speed * (t - p.days))


def solve(path=None, **values):
    p = Parameters(**values)
    x = state_on(p.horizon_days, p, path or logistic(p))
    utility, _ = lifetime(x, p)
    reopened = p._replace(shield_old=False)
    base_utility, days_alive = lifetime(state_on(p.horizon_days, reopened, lambda t: 0), reopened)
    return {
        "deaths": 330e3 * x[15:18].sum(),
        "never_infected": 100 * x[:3].sum(),
        "output_loss": 100 * x[24] / (0.85 * 365),
        "gain": 100 * (np.exp((utility - base_utility) / days_alive) - 1),
        "welfare": 100 * (np.exp((utility - base_utility).sum() / days_alive.sum()) - 1),
    }


def health_on(day, **values):
    p = Parameters(**values)
    return 330 * state_on(day, p, logistic(p))[:18].reshape(6, 3).sum(axis=1)


@pytest.fixture(scope="session")
def plain():
    return SimpleNamespace(solve=solve, health_on=health_on)
